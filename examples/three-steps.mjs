// The three steps of using a pipeline, on a simulated camera above a poster.
//   node examples/three-steps.mjs
import { fileURLToPath } from "node:url";
import { Pipeline, PixelStopPolicy } from "cns-servo";
import { createFlatWorld, SimulatedRobot } from "cns-servo/sim";

// Poses of the camera in the world: a rotation matrix, row by row, and a position in metres.
const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, 0.5] };
const wMstart = { R: [0.8, 0.6, 0, 0.6, -0.8, 0, 0, 0, -1], t: [0.08, -0.05, 0.65] };
const robot = new SimulatedRobot({ world: createFlatWorld({ seed: 1 }), wMc: wMstart, rateHz: 25 });

// 1. Make a pipeline.
const pipeline = await Pipeline.fromFile(fileURLToPath(new URL("pipeline.json", import.meta.url)));

// 2. Give it the goal image, and roughly how far the scene is from there.
await pipeline.setTarget(robot.photograph(wMgoal), 0.5);

// 3. Turn each frame into a velocity, until the error stops falling.
const stop = new PixelStopPolicy({ waitingTime: 0.5, threshold: 0.01 });
const gain = 2;
while (robot.seconds < 15) {
  const { image, seconds } = await robot.read();
  const { velocity, data } = await pipeline.getControlRate(image);
  if (stop.shouldStop(data, seconds)) break;
  await robot.drive(velocity.map((value) => gain * value));
}
await robot.stop();
await pipeline.dispose();

const errorMm = 1000 * Math.hypot(...robot.wMc.t.map((value, axis) => value - wMgoal.t[axis]));
console.log(`Stopped after ${robot.seconds.toFixed(1)} s, ${errorMm.toFixed(2)} mm from the goal.`);
