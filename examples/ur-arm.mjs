// What `cns ur5 servo` does, from code. Start `cns ur5 emulate`, and run the calibrate and teach commands that it
// prints. Type "displaced" in its terminal to move the arm away, then: node examples/ur-arm.mjs
// Read docs/robot.md before you give it a real host.
import { ArrivalStopPolicy } from "cns-servo";
import { openCamera, readCalibration, readGoal, servoUr5, ThreadedPipeline, Ur5Arm } from "cns-servo/robot";

const { intrinsic, handEye, latency } = await readCalibration("ur5/calibration.json");
const goal = await readGoal("ur5/goal.json");
// Matching gets a thread of its own, since the robot takes a blocked main thread for a hung process.
const pipeline = await ThreadedPipeline.create({ intrinsic });
await pipeline.setTarget(goal.image, goal.distance, { region: goal.region, mask: goal.mask });
const camera = await openCamera("emulator", { latencySeconds: latency?.seconds });
const arm = await Ur5Arm.connect({ host: "127.0.0.1", handEye, bMfAtGoal: goal.bMf, enableMotion: true });
try {
  const stop = new ArrivalStopPolicy({ toleranceMm: 1, toleranceDeg: 1 });
  const { ending, reason } = await servoUr5({ arm, camera, pipeline, stop, distance: goal.distance, gain: "auto" });
  console.log(ending, reason ?? "");
} finally {
  await Promise.all([arm.dispose(), camera.dispose(), pipeline.dispose()]);
}
