// The usual ways to write poses and points wrongly. The one whose undoing makes the pictures fit is the likely cause.
import { invert, type Pose } from "../../geometry/pose.js";
import { multiply, transpose } from "../../geometry/rotation.js";
import { scale } from "../../geometry/vector.js";

export interface PoseMistake {
  /** Follows "the poses": what is wrong with them, and what is right. */
  cause: string;
  undo(written: Pose): Pose;
}

const OPENGL_R_CAMERA = [1, 0, 0, 0, -1, 0, 0, 0, -1];
const BODY_R_CAMERA = [0, 0, 1, -1, 0, 0, 0, -1, 0];
const OUR_AXES = "The camera's x must point right, y down and z forward";

export const TURNED_POSES: readonly PoseMistake[] = [
  { cause: "are inverted. Give the camera in the world, not the world in the camera", undo: invert },
  {
    cause: "have their rotation transposed. Write each matrix row by row, with the camera's axes as its columns",
    undo: ({ R, t }) => ({ R: transpose(R), t }),
  },
  {
    cause: `have OpenGL's camera axes, with y up and z backward. ${OUR_AXES}`,
    undo: ({ R, t }) => ({ R: multiply(R, OPENGL_R_CAMERA), t }),
  },
  {
    cause: `are inverted and have OpenGL's camera axes, as a view matrix does. Give the camera in the world. ${OUR_AXES}`,
    undo: (written) => ({ R: multiply(transpose(written.R), OPENGL_R_CAMERA), t: invert(written).t }),
  },
  {
    cause: `have a body's axes, with x forward and z up, as ROS's camera_link does. ${OUR_AXES}`,
    undo: ({ R, t }) => ({ R: multiply(R, BODY_R_CAMERA), t }),
  },
];

export const SCALED_POSES: readonly PoseMistake[] = [
  { cause: "are in millimetres. Give metres", undo: ({ R, t }) => ({ R, t: scale(t, 1e-3) }) },
  { cause: "are in centimetres. Give metres", undo: ({ R, t }) => ({ R, t: scale(t, 1e-2) }) },
];

/** No servo's target is farther. A wrong unit that all lengths share shows in nothing else. */
export const FARTHEST_M = 20;
/** In the normalised plane this is 79° off the axis, and in pixels it is next to a corner. */
const WIDEST = 5;

/** Whether most of x0, y0, x1, y1, … are too large for the normalised plane. */
function areLarge(points: Float32Array, visible?: Uint8Array): boolean {
  let balance = 0;
  for (let node = 0; node < points.length / 2; node++) {
    if (visible?.[node] !== 0) balance += Math.abs(points[2 * node]) + Math.abs(points[2 * node + 1]) > WIDEST ? 1 : -1;
  }
  return balance > 0;
}

export function arePixels(
  goalPoints: Float32Array,
  frames: readonly { points: Float32Array; visible: Uint8Array }[],
): boolean {
  const large = frames.filter(({ points, visible }) => areLarge(points, visible));
  return areLarge(goalPoints) || 2 * large.length > frames.length;
}

export const NORMALISE = "Give points in the normalised plane: x = (u − cx) / fx and y = (v − cy) / fy, undistorted";
