// The hand-eye transform, and the checks that keep a wrong one away from the arm.
import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { CnsError } from "../../core/errors.js";
import { compose, IDENTITY_POSE, poseError, type Pose } from "../../geometry/pose.js";
import { column, determinant, IDENTITY, multiply, transpose, type Mat3 } from "../../geometry/rotation.js";
import { DEGREE, norm, type Vec3 } from "../../geometry/vector.js";

export interface HandEye {
  /** The camera's optical frame (x right, y down, z forward) in the frame `from`, in metres. */
  pose: Pose;
  /**
   * "flange" is ROS's tool0. "tcp" is the tool centre point that is active when the driver connects.
   * It may be left out only if that is zero, since it is never guessed.
   */
  from?: "flange" | "tcp";
}

export const NAN_ADVICE =
  "A calibration gives NaN when its poses share one orientation: calibrate again, turning the camera about at " +
  "least two axes, as `cns ur5 calibrate` does.";

const MAX_OFFSET_M = 0.6;

// Loose enough for a matrix that was typed with three decimals.
export const RIGID_TOLERANCE = 5e-3;

export function nearestRotation(A: Mat3): Mat3 {
  const svd = new SingularValueDecomposition(Matrix.from1DArray(3, 3, [...A]));
  const [U, Vt] = [svd.leftSingularVectors.to1DArray(), transpose(svd.rightSingularVectors.to1DArray())];
  return multiply(multiply(U, [1, 0, 0, 0, 1, 0, 0, 0, Math.sign(determinant(multiply(U, Vt)))]), Vt);
}

/** Returns the pose with its rounding errors removed. `subject` starts the sentence of an error. */
export function checkRigid({ R, t }: Pose, subject: string): Pose {
  if (R?.length !== 9 || t?.length !== 3) {
    throw new CnsError(`${subject} must be { R, t }: nine numbers row by row, and three.`);
  }
  const bad = [...R, ...t].findIndex((value) => !Number.isFinite(value));
  if (bad >= 0) {
    throw new CnsError(`${subject} holds ${[...R, ...t][bad]}. ${NAN_ADVICE}`);
  }
  const skew = Math.max(...multiply(transpose(R), R).map((value, i) => Math.abs(value - IDENTITY[i])));
  if (!(skew < RIGID_TOLERANCE)) {
    throw new CnsError(
      `${subject} is not rigid: RᵀR is ${skew.toPrecision(2)} away from the identity. ` +
        "Look for a mistyped number or a scale, and give at least three decimals.",
    );
  }
  if (determinant(R) < 0) {
    throw new CnsError(`${subject} is not rigid but a mirror image (det R = -1). One axis has the wrong sign.`);
  }
  return { R: nearestRotation(R), t: [t[0], t[1], t[2]] };
}

export function checkHandEye(handEye: HandEye, subject = "The hand-eye transform"): HandEye {
  if (!handEye?.pose) throw new CnsError(`${subject} is missing; there is no default. Run \`cns ur5 calibrate\`.`);
  if (handEye.from !== undefined && handEye.from !== "flange" && handEye.from !== "tcp") {
    throw new CnsError(`${subject} is measured from "${handEye.from}"; say "flange" or "tcp".`);
  }
  const pose = checkRigid(handEye.pose, subject);
  const offset = norm(pose.t);
  if (offset > MAX_OFFSET_M) {
    throw new CnsError(
      `${subject} puts the camera ${+offset.toPrecision(4)} m from the wrist; the most is ${MAX_OFFSET_M} m. ` +
        "Is it in millimetres (or centimetres)? Give it in metres, or name the unit in the file, as in `units: mm`. " +
        "A camera fixed beside the robot is not supported.",
    );
  }
  return { pose, from: handEye.from };
}

/** The camera's pose in the flange frame. */
export function inFlange({ pose, from }: HandEye, fMe: Pose): Pose {
  const { mm, degrees } = poseError(fMe, IDENTITY_POSE);
  if (!from && (mm > 2 || degrees > 0.3)) {
    throw new CnsError(
      `The robot's TCP is ${mm.toFixed(0)} mm and ${degrees.toFixed(0)}° from its flange, and the hand-eye transform ` +
        "does not say from which of them it was measured. Pass --hand-eye-from flange or --hand-eye-from tcp.",
    );
  }
  return from === "tcp" ? compose(fMe, pose) : pose;
}

/** "7° off its +z", for the nearest of a frame's six half axes. */
function describeDirection(direction: Vec3): string {
  const sizes = direction.map(Math.abs);
  const axis = sizes.indexOf(Math.max(...sizes));
  const offDeg = Math.round(Math.acos(Math.min(1, sizes[axis])) / DEGREE);
  return `${offDeg === 0 ? "along" : `${offDeg}° off`} ${direction[axis] < 0 ? "-" : "+"}${"xyz"[axis]}`;
}

/** The camera's pose in words that can be checked against the wrist with a ruler. */
export function describeMount({ R, t }: Pose, frame: "flange" | "TCP" | { link: string } = "flange"): string {
  const place = t.map((metres, axis) => `${"xyz"[axis]} ${(1000 * metres).toFixed(1)}`).join(", ");
  const urFrames = { flange: "the flange's frame (+z points out of the wrist)", TCP: "the TCP's frame" };
  const axes = typeof frame === "string" ? urFrames[frame] : frame.link;
  return (
    `In ${axes} the camera sits at ${place} mm and looks ${describeDirection(column(R, 2))}; ` +
    `the right of its picture is ${describeDirection(column(R, 0))}.`
  );
}
