// Servos a simulated camera over a table of objects. Run it with: node examples/simulator.mjs
import { Pipeline, PixelStopPolicy, servo } from "cns-servo";
import { createSceneWorld, poseError, sampleScene, SimulatedRobot } from "cns-servo/sim";

const scene = sampleScene(1);
const world = await createSceneWorld(scene, { renderer: "builtin" });
const robot = new SimulatedRobot({ world, wMc: scene.wMstart, rateHz: 20, effects: { noise: 2 } });

const pipeline = await Pipeline.create({ intrinsic: robot.intrinsic });
await pipeline.setTarget(robot.photograph(scene.wMgoal), Math.hypot(...scene.wMgoal.t));
const stop = new PixelStopPolicy({ waitingTime: 0.5 });
const { ending, seconds } = await servo({ pipeline, camera: robot, arm: robot, stop, maxSeconds: 12 });

const { mm, degrees } = poseError(robot.wMc, scene.wMgoal);
console.log(`${ending} after ${seconds.toFixed(1)} s, ${mm.toFixed(3)} mm and ${degrees.toFixed(4)}° from the goal`);
await pipeline.dispose();
world.dispose();
