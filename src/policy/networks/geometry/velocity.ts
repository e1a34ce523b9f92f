// From a solved pose to the camera's velocity.
import { linearMap } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { baselineOf, rotationOffset, type ScenePose } from "./pose-ops.js";
import { cross3, lengthOf, normalise } from "./row-ops.js";

const withoutRoll = linearMap(3, ([x, y]) => [x, y, 0]);
const onlyRoll = linearMap(4, ([, , z, w]) => [0, 0, z, w]);

/**
 * Orbits so that the scene's centre stays in sight, as the centred teacher does, but makes a roll on the spot:
 *
 *   v = (c − R_roll·c* + c × (ωx, ωy, 0)) / |c*|
 *
 * ω is θu of R. The networks then multiply v by their correction of the distance, and both by their gain at rest.
 */
export function linearVelocityOf({ rotation, centre }: ScenePose, goalCentre: Matrix, angularVelocity: Matrix): Matrix {
  const roll = normalise(onlyRoll(rotation));
  const straight = baselineOf(centre, goalCentre, rotationOffset(roll));
  const orbit = cross3(centre, withoutRoll(angularVelocity));
  return op.div(op.add(straight, orbit), lengthOf(goalCentre));
}
