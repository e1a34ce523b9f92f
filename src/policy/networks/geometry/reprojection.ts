// The solver's measurement model and its Jacobian. A goal point m = (x, y, 1) with the inverse depth ρ is seen at π(P):
//
//   P = R·m + ρ·t      t = c − R·c*      π(P) = (Px / Pz, Py / Pz)
//
// P is the point in the current camera, times ρ. Under c ← c + δc, R ← exp([δω]×)·R and ρ ← ρ + δρ, it moves by
//
//   δP = ρ·δc + δω × (P − ρ·c) + t·δρ
import { bilinear, transform } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { cross, dot, scale, type Vec3 } from "../../../geometry/vector.js";
import { baselineOf, rotationOffset, type ScenePose } from "./pose-ops.js";

/** A poor estimate may put a point behind the camera. Holding Pz above this keeps its projection finite. */
const LEAST_DEPTH = 0.1;

export interface Matches {
  /** Which graph each point belongs to. */
  graphs: Segments;
  /** [N, 3]: m, the goal's points in the normalised plane, as (x, y, 1). */
  goalRays: Matrix;
  /** [N, 2]: p, where they are seen now. */
  points: Matrix;
  /** [B, 3]: c*, the scene's centre in the goal camera. */
  goalCentre: Matrix;
}

export interface Linearisation {
  /** [N, 2]: r = p − π(P). It is exactly zero at the goal with perfect matches. */
  residual: Matrix;
  /** For each image axis, [N, 7]: the derivative of π(P) by δc (3), δω (3) and δρ. */
  jacobian: [x: Matrix, y: Matrix];
}

/** One row of the Jacobian, from P / Pz² and from (ρ, P − ρ·c, t). With g = ∂π/∂P it is (ρ·g, (P − ρ·c) × g, g·t). */
const [jacobianX, jacobianY] = [0, 1].map((axis) =>
  bilinear(3, 7, ([x, y, z], [rho, ax, ay, az, tx, ty, tz]) => {
    const gradient: Vec3 = axis === 0 ? [z, 0, -x] : [0, z, -y];
    return [...scale(gradient, rho), ...cross([ax, ay, az], gradient), dot(gradient, [tx, ty, tz])];
  }),
);

/** `inverseDepth` is ρ, [N, 1]. */
export function linearise(matches: Matches, { rotation, centre }: ScenePose, inverseDepth: Matrix): Linearisation {
  const { graphs, goalRays, points, goalCentre } = matches;
  const offset = rotationOffset(rotation); // [B, 9]
  const baseline = baselineOf(centre, goalCentre, offset); // [B, 3]
  // P = m + ((R − I)·m + ρ·t)
  const displacement = transform(op.concat(goalRays, inverseDepth), op.concat(offset, baseline), graphs);
  const inCamera = op.add(goalRays, displacement); // [N, 3]
  const aboutCentre = op.sub(inCamera, op.mul(op.spread(centre, graphs), inverseDepth));
  const depth = op.clip(op.slice(inCamera, 2), LEAST_DEPTH);
  const projected = op.div(inCamera, depth);

  const overDepthSquared = op.div(projected, depth);
  const factors = op.concat(inverseDepth, aboutCentre, op.spread(baseline, graphs)); // [N, 7]
  return {
    residual: op.sub(points, op.slice(projected, 0, 2)),
    jacobian: [jacobianX(overDepthSquared, factors), jacobianY(overDepthSquared, factors)],
  };
}
