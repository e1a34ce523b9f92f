import { ArrivalStopPolicy, Pipeline, servo } from "../../src/index.js";
import { move } from "../../src/geometry/pose.js";
import { createFlatWorld } from "../../src/sim/scenes/flat-world.js";
import { SimulatedRobot } from "../../src/sim/simulated-robot.js";

export const SMALL_CAMERA = { width: 240, height: 180, K: [210, 0, 120, 0, 210, 90, 0, 0, 1] };
export const DISTANCE = 0.4;
const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, DISTANCE] };

/** Records a short run over a poster. `coveredAt` lists the frames that are black, and `before(pipeline, goal)` runs first. */
export async function recordRun(
  folder,
  { coveredAt = [], format = "rgb", pipeline: options, target, before, ...loop } = {},
) {
  const world = createFlatWorld({ seed: 3 });
  const wMc = move(wMgoal, [0.03, -0.02, -0.04, 0.03, 0, 0.15], 1);
  const robot = new SimulatedRobot({ world, wMc, intrinsic: SMALL_CAMERA, rateHz: 10, format, effects: { noise: 1 } });
  const pipeline = await Pipeline.create({ intrinsic: SMALL_CAMERA, ...options });
  const goal = robot.photograph(wMgoal);
  await pipeline.setTarget(goal, DISTANCE, target);
  await before?.(pipeline, goal);
  const steps = [];
  const read = async () => {
    const frame = await robot.read();
    if (coveredAt.includes(steps.length)) frame.image.data.fill(0);
    return frame;
  };
  const bMgoal = robot.believedPose(wMgoal);
  const result = await servo({
    pipeline,
    camera: { read },
    arm: robot,
    gain: 5,
    stop: new ArrivalStopPolicy({ toleranceMm: 3, toleranceDeg: 1.5 }),
    maxSteps: 30,
    record: { folder, bMgoal },
    onStep: (step) => void steps.push(step),
    ...loop,
  });
  await pipeline.dispose();
  world.dispose();
  return { ...result, steps, goal, bMgoal };
}
