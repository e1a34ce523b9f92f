import { Random } from "../../src/core/random.js";
import { compose, invert, move, transformPoint } from "../../src/geometry/pose.js";
import { sampleGoalPose, sampleStartPose } from "../../src/sim/scenes/poses.js";
import { TEACHERS } from "../../src/sim/teachers.js";

export const FOCAL_PX = 600;

/**
 * A servo run over a cloud of points, with its truth. `wrong` is the share of random matches, the first `carried` points
 * stay where the goal has them, and `motion(seconds)` moves the whole cloud.
 */
export function madeUpTrajectory(seed, options = {}) {
  const { count = 120, frames = 40, noisePx = 0.3, wrong = 0, carried = 0, reliefM = 0.1, gain = 2, motion } = options;
  const random = new Random(seed, 77);
  const wMgoal = sampleGoalPose(random);
  const spread = (size) => random.between(-size, size);
  const positions = Array.from({ length: count }, () => [spread(0.15), spread(0.15), spread(reliefM / 2)]);
  const project = (wMc, point) => {
    const [x, y, z] = transformPoint(invert(wMc), point);
    return [x / z, y / z];
  };
  const goalPoints = Float32Array.from(positions.flatMap((point) => project(wMgoal, point)));
  let wMc = options.wMstart?.(wMgoal) ?? sampleStartPose(random, 1, 50);
  const frameAt = (_, t) => {
    const seconds = t / 20;
    const seenFrom = motion ? compose(invert(motion(seconds)), wMc) : wMc;
    const points = positions.flatMap((point, node) => {
      if (random.chance(wrong)) return [spread(0.5), spread(0.4)];
      const place = node < carried ? [...goalPoints.subarray(2 * node, 2 * node + 2)] : project(seenFrom, point);
      return place.map((value) => value + (noisePx / FOCAL_PX) * random.normal());
    });
    const visible = Uint8Array.from(positions, () => Number(random.chance(0.8)));
    const frame = { seconds, wMc, points: Float32Array.from(points), visible };
    wMc = move(wMc, TEACHERS.centred(seenFrom, wMgoal, [0, 0, 0]), gain / 20);
    return frame;
  };
  const goalPositions = Float32Array.from(positions.flat());
  return {
    about: {},
    wMgoal,
    centre: [0, 0, 0],
    goalPoints,
    goalPositions,
    frames: Array.from({ length: frames }, frameAt),
  };
}

export const withFrames = (trajectory, change) => ({
  ...trajectory,
  frames: trajectory.frames.map((frame, t) => ({ ...frame, ...change(frame, t) })),
});

export const withPoses = (trajectory, change) => ({
  ...withFrames(trajectory, ({ wMc }) => ({ wMc: change(wMc) })),
  wMgoal: change(trajectory.wMgoal),
});

export const withPoints = (trajectory, change) => ({
  ...withFrames(trajectory, ({ points }) => ({ points: points.map(change) })),
  goalPoints: trajectory.goalPoints.map(change),
});
