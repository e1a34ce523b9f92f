// Raises the tool of URSim, UR's own simulator, by 10 cm. URSim has no camera, so this tries the driver alone.
// While it moves, try the speed slider, pause and play.
//
// These steps have not been run on URSim. They follow UR's documentation of its Docker image.
//
// 1. Start it. ROBOT_MODEL picks the arm, and universalrobots/ursim_cb3 is the image for the CB3 arms.
//      docker run --rm -it -e ROBOT_MODEL=UR10 -p 127.0.0.1:6080:6080 -p 127.0.0.1:29999:29999 \
//        -p 127.0.0.1:30001-30004:30001-30004 universalrobots/ursim_e-series
// 2. Open http://localhost:6080/vnc.html, confirm the safety configuration, power the arm and release its brakes.
// 3. If the ports are refused, enable Dashboard Server, Primary Client Interface and RTDE under
//    Settings > Security > Services. Remote mode is not needed: URSim denies being in it, and obeys all the same.
// 4. node examples/ursim.mjs
//
// `cns ur5 emulate` can stand in for steps 1 to 3.
import { Ur5Arm } from "cns-servo/robot";

// With no camera, the flange stands in for one.
const handEye = { from: "flange", pose: { R: [1, 0, 0, 0, 1, 0, 0, 0, 1], t: [0, 0, 0] } };
const arm = await Ur5Arm.connect({ host: "127.0.0.1", handEye, enableMotion: true, limits: { maxSpeed: 0.02 } });
try {
  const { R, t } = arm.bMc;
  await arm.moveTo({ R, t: [t[0], t[1], t[2] + 0.1] });
  console.log(`The tool rose by ${(1000 * (arm.bMc.t[2] - t[2])).toFixed(0)} mm.`);
} finally {
  await arm.dispose();
}
