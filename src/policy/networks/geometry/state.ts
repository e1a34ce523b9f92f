// The parts of the recurrent state that the geometry keeps, and how named columns are packed into one matrix.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";

/** The port "depth": what is known of each point's depth. */
export const DEPTH_COLUMNS = {
  /** ρ − 1, so that a new goal's zeros stand for a flat scene that faces the camera. */
  inverseDepthOffset: 1,
  /** The largest weighted |j|² that the point has been seen with, slowly fading. */
  largestParallax: 1,
};

/** The port "record": running means of how well each point has fitted. */
export const RESIDUAL_COLUMNS = {
  outlierRate: 1,
  /** Its squared residual over the mean of all points, less one. */
  excessNoise: 1,
};

/** In the port "notes": what one frame's solution leaves for the next. */
export const SOLUTION_COLUMNS = {
  tilt: 2,
  // The solution, and the velocity that was given for it.
  noiseVariance: 1,
  rotation: 4,
  baseline: 3,
  command: 6,
  // For distance-correction.ts.
  progress: 2,
  // For rest-gain.ts.
  meanError: 6,
  meanNoiseVariance: 1,
  framesAtRest: 1,
};

export type Fields<Columns> = { [Name in keyof Columns]: Matrix };
export type DepthState = Fields<typeof DEPTH_COLUMNS>;
export type ResidualHistory = Fields<typeof RESIDUAL_COLUMNS>;
export type SolutionState = Fields<typeof SOLUTION_COLUMNS>;

export const countOf = (columns: Record<string, number>): number =>
  Object.values(columns).reduce((sum, size) => sum + size);

export function split<Columns extends Record<string, number>>(packed: Matrix, columns: Columns): Fields<Columns> {
  const fields: Record<string, Matrix> = {};
  let first = 0;
  for (const [name, size] of Object.entries(columns)) {
    fields[name] = op.slice(packed, first, size);
    first += size;
  }
  return fields as Fields<Columns>;
}

export function join<Columns extends Record<string, number>>(fields: Fields<Columns>, columns: Columns): Matrix {
  return op.concat(...Object.keys(columns).map((name) => fields[name]));
}
