// The solver's recurrent state. The parts' names and the order of their columns are the ports of exported files.
import type { Matrix } from "../../../compute/ops.js";
import {
  countOf,
  DEPTH_COLUMNS,
  join,
  RESIDUAL_COLUMNS,
  SOLUTION_COLUMNS,
  split,
  type DepthState,
  type Fields,
  type ResidualHistory,
} from "../geometry/state.js";
import type { StatePart } from "../network.js";

const { tilt, ...solution } = SOLUTION_COLUMNS;

/** The port "notes": what one frame leaves for the next. */
const FRAME_COLUMNS = {
  /** 0 before the first frame, and then 1. */
  started: 1,
  // From the affine fit.
  affineMap: 6,
  stretch: 2,
  // The solved tilt, and what hypotheses.ts has gathered on its sign.
  tilt,
  tiltEvidence: 2,
  tiltSize: 1,
  ...solution,
};

export type FrameState = Fields<typeof FRAME_COLUMNS>;

export interface SolverState {
  /** [C, width]: the graph GRU's. */
  hidden: Matrix;
  /** [N, …] */
  depth: DepthState;
  /** [N, …] */
  residuals: ResidualHistory;
  /** [B, …] */
  frame: FrameState;
}

export const stateParts = (width: number): StatePart[] => [
  { name: "hidden", per: "cluster", columns: width },
  { name: "depth", per: "point", columns: countOf(DEPTH_COLUMNS) },
  { name: "record", per: "point", columns: countOf(RESIDUAL_COLUMNS) },
  { name: "notes", per: "graph", columns: countOf(FRAME_COLUMNS) },
];

export function unpackState([hidden, depth, residuals, frame]: Matrix[]): SolverState {
  return {
    hidden,
    depth: split(depth, DEPTH_COLUMNS),
    residuals: split(residuals, RESIDUAL_COLUMNS),
    frame: split(frame, FRAME_COLUMNS),
  };
}

export function packState({ hidden, depth, residuals, frame }: SolverState): Matrix[] {
  return [hidden, join(depth, DEPTH_COLUMNS), join(residuals, RESIDUAL_COLUMNS), join(frame, FRAME_COLUMNS)];
}
