// The recurrent state. The parts' names and the order of their columns are the ports of exported files.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { StatePart } from "../network.js";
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

/** Columns of the memory that the network keeps for each point. */
export const POINT_MEMORY = 4;

/** The port "track": how each point was last seen. */
const TRACK_COLUMNS = {
  /** 1 if it was visible in the last frame. */
  seen: 1,
  displacement: 2,
  /** One less the probability that it is a right match on the target, so that a new goal's zeros doubt no point. */
  doubt: 1,
  /** How far it has lately strayed from the leading motion, from 0 to 1. */
  straying: 1,
  /** Its residual from that motion, averaged over the frames in which the camera has nearly stood still. */
  meanResidual: 2,
  /** Its squared residual in the solver, and what its change of depth took away, as logarithms over the noise's. */
  logResidual: 2,
};

/** The port "notes": what one frame leaves for the next. */
const FRAME_COLUMNS = {
  /** 0 before the first frame, and then 1. */
  started: 1,
  /** Of the leading motion. */
  affineMap: 6,
  // For hypotheses.ts.
  orbit: 2,
  orbitShrinkage: 1,
  logDistortion: 1,
  evidence: 4,
  /** The running mean of the chosen hypothesis's orbit less the solved one. Wrong remembered depths show in it. */
  disagreement: 2,
  ...SOLUTION_COLUMNS,
};

export type Track = Fields<typeof TRACK_COLUMNS>;
export type FrameState = Fields<typeof FRAME_COLUMNS>;

export interface State {
  /** [C, width] and [N, POINT_MEMORY]: the two learned memories. */
  hidden: Matrix;
  memory: Matrix;
  /** [N, …] */
  track: Track;
  depth: DepthState;
  residuals: ResidualHistory;
  /** [B, …] */
  frame: FrameState;
}

export const stateParts = (width: number): StatePart[] => [
  { name: "hidden", per: "cluster", columns: width },
  { name: "memory", per: "point", columns: POINT_MEMORY },
  { name: "track", per: "point", columns: countOf(TRACK_COLUMNS) },
  { name: "depth", per: "point", columns: countOf(DEPTH_COLUMNS) },
  { name: "record", per: "point", columns: countOf(RESIDUAL_COLUMNS) },
  { name: "notes", per: "graph", columns: countOf(FRAME_COLUMNS) },
];

export function unpackState([hidden, memory, track, depth, residuals, frame]: Matrix[]): State {
  return {
    hidden,
    memory,
    track: split(track, TRACK_COLUMNS),
    depth: split(depth, DEPTH_COLUMNS),
    residuals: split(residuals, RESIDUAL_COLUMNS),
    frame: split(frame, FRAME_COLUMNS),
  };
}

export function packState({ hidden, memory, track, depth, residuals, frame }: State): Matrix[] {
  return [
    hidden,
    memory,
    join(track, TRACK_COLUMNS),
    join(depth, DEPTH_COLUMNS),
    join(residuals, RESIDUAL_COLUMNS),
    join(frame, FRAME_COLUMNS),
  ];
}

/** What is known of a hidden point stays as it is. */
export function updateTrack(last: Track, now: Omit<Track, "seen">, visible: Matrix): Track {
  const ifVisible = (name: keyof typeof now): Matrix => op.lerp(last[name], now[name], visible);
  return {
    seen: visible,
    displacement: now.displacement,
    doubt: ifVisible("doubt"),
    straying: ifVisible("straying"),
    meanResidual: ifVisible("meanResidual"),
    logResidual: ifVisible("logResidual"),
  };
}
