// From afar, a tilt looks much like the opposite tilt of a scene turned inside out. Only perspective tells them apart,
// so both are solved and the network picks one.
import { linearMap, outerSum } from "../../compute/algebra.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { conjugate, logInput, quaternionProduct, rotationVector, type ScenePose } from "./pose-ops.js";
import { approach, startAt, trusted, type Estimate, type Problem, type Solution } from "./refine.js";

export const MIRROR_FEATURES = 12;
/** Under this tilt in radians the two are not distinct. */
const LEAST_TILT = 0.12;
/** The mirror image is not exact, so its depths start free. */
const FREE_SLACK = 1e4;

export interface Rivals {
  first: Solution;
  mirror: Solution;
  /** [B, MIRROR_FEATURES] */
  features: Matrix;
  /** [B, 1]: 1 where they differ. */
  distinct: Matrix;
}

const oppositeTilt = linearMap(4, ([x, y, z, w]) => [-x, -y, z, w]);

/** [B, 2]: what is left of a rotation without the roll. */
export const tiltOf = (rotation: Matrix, roll: Matrix): Matrix =>
  op.slice(rotationVector(quaternionProduct(conjugate(roll), rotation)), 0, 2);

export function solveBoth(problem: Problem, guess: ScenePose, roll: Matrix, share: Matrix): Rivals {
  const first = approach(problem, startAt(guess, op.affine(share, 0)));
  const inverseDepth = op.affine(problem.inverseDepth, -1, 2);
  const mirrored = { ...problem, inverseDepth, slack: op.affine(share, 0, FREE_SLACK) };
  const start = { rotation: oppositeTilt(first.rotation), centre: first.centre };
  const mirror = approach(mirrored, startAt(start, op.affine(trusted(first).depthChange, -1)));

  const describe = ({ cost, depthChange, turned, rotation }: Solution, { inverseDepth }: Problem): Matrix => {
    const relief = op.add(op.affine(inverseDepth, 1, -1), depthChange);
    const depths = op.concat(relief, depthChange);
    const means = outerSum(share, op.concat(cost, op.mul(depths, depths)), problem.graphs); // [B, 3]
    const angles = op.concat(op.squaredNorm(turned), op.squaredNorm(tiltOf(rotation, roll)));
    return op.concat(
      logInput(op.slice(means, 0), 1e-8, 1e-6),
      logInput(op.slice(means, 1, 2), 1e-5, 3e-3),
      logInput(angles, 1e-3, 0.1),
    );
  };
  const [ours, theirs] = [describe(first, problem), describe(mirror, mirrored)];
  const gap = op.squaredNorm(op.sub(tiltOf(first.rotation, roll), tiltOf(mirror.rotation, roll)));
  const count = logInput(op.segmentSum(problem.weight, problem.graphs), 1, 8);
  const features = op.concat(ours, op.affine(op.sub(ours, theirs), 2), logInput(gap, 1e-3, 0.3), op.affine(count, 4));
  return { first, mirror, features, distinct: op.step(op.affine(gap, 1, -((2 * LEAST_TILT) ** 2))) };
}

/** `flip` [B, 1] is 1 to take the mirror image, else 0. */
export function choose({ first, mirror }: Rivals, flip: Matrix, flipOfPoints: Matrix): Estimate {
  const [a, b] = [trusted(first), trusted(mirror)];
  const pick = (key: keyof Estimate, mask: Matrix): Matrix => op.add(a[key], op.mul(op.sub(b[key], a[key]), mask));
  return {
    rotation: pick("rotation", flip),
    centre: pick("centre", flip),
    turned: pick("turned", flip),
    depthChange: pick("depthChange", flipOfPoints),
  };
}
