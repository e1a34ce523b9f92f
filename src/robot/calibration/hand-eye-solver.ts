// The camera's pose on the flange, from poses of the flange and of a board that lies still: bMf · fMc · cMo = bMo.
import { Matrix, SingularValueDecomposition, solve } from "ml-matrix";
import { CnsError } from "../../core/errors.js";
import { compose, invert, type Pose } from "../../geometry/pose.js";
import { apply, IDENTITY, logRotation } from "../../geometry/rotation.js";
import { DEGREE, subtract } from "../../geometry/vector.js";
import { nearestRotation } from "./hand-eye.js";

export interface PosePair {
  bMf: Pose;
  cMo: Pose;
}

export const LEAST_VIEWS = 4;
const LEAST_SPREAD_DEG = 3;

/** Why these poses of the flange cannot determine the transform, if they cannot. */
export function degeneracy(flanges: readonly Pose[]): string | undefined {
  const remedy = "Tilt the camera by 15° or more to each side, and forwards and backwards, keeping the board in view.";
  if (flanges.length < LEAST_VIEWS) {
    return `The board is seen in ${flanges.length} views, and at least ${LEAST_VIEWS} are needed. ${remedy}`;
  }
  // A direction of the flange that points the same way in all poses hides the camera's offset along it. The mean
  // rotation keeps such a direction's length, so its singular values tell how far each direction is swung.
  const mean = flanges.reduce((total, { R }) => total.add(Matrix.from1DArray(3, 3, [...R])), Matrix.zeros(3, 3));
  const { diagonal } = new SingularValueDecomposition(mean.div(flanges.length));
  const [least, , most] = diagonal.map((value) => Math.acos(Math.min(1, value)) / DEGREE);
  if (least >= LEAST_SPREAD_DEG) return undefined;
  const fault = most < LEAST_SPREAD_DEG ? "share one orientation" : "turn about one axis only";
  return `The poses ${fault}, which cannot determine the hand-eye transform. ${remedy}`;
}

/** In closed form, after Park and Martin: over all pairs of views, the flange's motion A and the camera's B obey AX = XB. */
export function solveHandEye(pairs: readonly PosePair[]): Pose {
  const reason = degeneracy(pairs.map(({ bMf }) => bMf));
  if (reason) throw new CnsError(reason);
  const motions = pairs.flatMap((first, i) =>
    pairs
      .slice(i + 1)
      .map(({ bMf, cMo }) => ({ A: compose(invert(bMf), first.bMf), B: compose(cMo, invert(first.cMo)) })),
  );
  const correlation = Array<number>(9).fill(0);
  for (const { A, B } of motions) {
    const [a, b] = [logRotation(A.R), logRotation(B.R)];
    // Near half a turn, noise can flip one of the two vectors.
    if (Math.hypot(...a) < 3) for (let i = 0; i < 9; i++) correlation[i] += a[Math.floor(i / 3)] * b[i % 3];
  }
  const R = nearestRotation(correlation);
  const left = motions.flatMap(({ A }) => A.R.map((value, i) => value - IDENTITY[i]));
  const right = motions.flatMap(({ A, B }) => subtract(apply(R, B.t), A.t));
  const [x, y, z] = solve(Matrix.from1DArray(right.length, 3, left), Matrix.columnVector(right)).to1DArray();
  return { R, t: [x, y, z] };
}
