import { describe, expect, test } from "vitest";
import { compose, invert, transformPoint } from "../../../src/geometry/pose.js";
import { expRotation, fromColumns, column, transpose } from "../../../src/geometry/rotation.js";
import { scale } from "../../../src/geometry/vector.js";
import { findMisfit } from "../../../src/sim/dataset/reprojection.js";
import { scenePointsOf } from "../../../src/sim/trajectory.js";
import { madeUpTrajectory, withFrames, withPoints, withPoses } from "../../support/trajectories.js";

const inMillimetres = ({ R, t }) => ({ R, t: scale(t, 1000) });
const openGl = ({ R, t }) => ({ R: fromColumns(column(R, 0), scale(column(R, 1), -1), scale(column(R, 2), -1)), t });
const rosLink = ({ R, t }) => ({ R: fromColumns(column(R, 2), scale(column(R, 0), -1), scale(column(R, 1), -1)), t });
const withPositions = (trajectory, change) => ({
  ...trajectory,
  goalPositions: Float32Array.from(scenePointsOf(trajectory).flatMap(change)),
});
/** As from a depth camera: the goal then fits whatever its pose. */
function measuredAtGoal(sound, change) {
  const wrongMright = compose(change(sound.wMgoal), invert(sound.wMgoal));
  return withPositions(withPoses(sound, change), (point) => transformPoint(wrongMright, point));
}

const MISTAKES = {
  "points in pixels": [(sound) => withPoints(sound, (value) => 320 + 600 * value), /in pixels/],
  "points as shares of the picture": [(sound) => withPoints(sound, (value) => 0.5 + value), /wrong intrinsics/],
  "y up": [(sound) => withPoints(sound, (value, at) => (at % 2 ? -value : value)), /mirrored/],
  "inverted poses": [(sound) => withPoses(sound, invert), /the poses are inverted\./],
  "inverted poses that the positions follow": [(sound) => measuredAtGoal(sound, invert), /the poses are inverted\./],
  "inverted frames": [(sound) => withFrames(sound, ({ wMc }) => ({ wMc: invert(wMc) })), /"wMc" are inverted\./],
  "an inverted goal": [(sound) => ({ ...sound, wMgoal: invert(sound.wMgoal) }), /"wMgoal" are inverted\./],
  "transposed rotations": [(sound) => withPoses(sound, ({ R, t }) => ({ R: transpose(R), t })), /transposed/],
  "OpenGL's axes": [(sound) => withPoses(sound, openGl), /poses have OpenGL's/],
  "OpenGL's axes that the positions follow": [(sound) => measuredAtGoal(sound, openGl), /poses have OpenGL's/],
  "view matrices": [(sound) => withPoses(sound, (pose) => invert(openGl(pose))), /view matrix/],
  "a link's axes": [(sound) => withPoses(sound, rosLink), /camera_link/],
  "poses in millimetres": [(sound) => withPoses(sound, inMillimetres), /poses are in millimetres/],
  "positions in millimetres": [
    (sound) => withPositions(sound, (point) => scale(point, 1000)),
    /"goalPositions" is in mill/,
  ],
  "all in millimetres": [
    (sound) => withPositions(withPoses(sound, inMillimetres), (point) => scale(point, 1000)),
    /lengths are likely in millimetres/,
  ],
  "positions in the camera": [
    (sound) => withPositions(sound, (point) => transformPoint(invert(sound.wMgoal), point)),
    /goal camera's frame/,
  ],
  "a stray centre": [(sound) => ({ ...sound, centre: [0, 40, 0] }), /"centre"/],
  "late poses": [
    (sound) => withFrames(sound, (_, t) => ({ wMc: sound.frames[Math.max(0, t - 3)].wMc })),
    /3 frames before its picture/,
  ],
  "the flange's poses": [
    (sound) =>
      withFrames(sound, ({ wMc }) => ({ wMc: compose(wMc, { R: expRotation([0, 0, 1]), t: [0.05, 0, -0.1] }) })),
    /hand-eye/,
  ],
};

describe.each([1, 2])("seed %i", (seed) => {
  const sound = madeUpTrajectory(seed, { wrong: 0.3, frames: 25, count: 50 });

  test.each(Object.keys(MISTAKES))("names %s", (name) => {
    const [spoil, cause] = MISTAKES[name];
    expect(findMisfit(spoil(sound))?.reason).toMatch(cause);
  });

  test.each([{}, { wrong: 0.8 }, { carried: 70 }, { noisePx: 4 }, { frames: 1 }, { wMstart: (wMgoal) => wMgoal }])(
    "passes a sound trajectory with %o",
    (options) => expect(findMisfit(madeUpTrajectory(seed, options))).toBeUndefined(),
  );

  test("a long rest at the goal hides no mistake", () => {
    const rested = madeUpTrajectory(seed, { frames: 400, count: 20, gain: 6 });
    expect(findMisfit(measuredAtGoal(rested, openGl))?.reason).toMatch(/OpenGL/);
  });
});
