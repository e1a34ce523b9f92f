// What the network reads in a frame: how each point fits the two strongest motions in the picture, and how it has moved.
// All of it is fixed geometry that needs no gradient. Lengths are in units of the goal's radius, so any lens looks alike.
import { linearMap, transform } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import type { Graph, Observation } from "../../../graph/batch.js";
import { fitAffine, type AffineFit } from "../geometry/affine-fit.js";
import { INPUT_GAINS, LOG_SCALES, logInput } from "../geometry/encoding.js";
import {
  dot2,
  homogeneous,
  normaliseWeights,
  saturate,
  TINY_COUNT,
  totalOf,
  weightedSum,
} from "../geometry/row-ops.js";
import type { State } from "./state.js";

export const INPUT_SIZES = { pointInputs: 19, graphInputs: 13 };

/** The kernel's width in each round of a fit, as in affine-fit.ts. */
const KERNEL_WIDTHS = [2.5, 3, 5];
/** Those kernels are narrow, to close on one body. A point still follows the leader within this many of them. */
const FOLLOWING_WIDTH = 2;
/** A squared displacement of this share of the squared radius, about 2 px, half counts as having moved. */
const STILL = 4e-4;
/** What a point that stands still counts for in a goal's first fit: the camera may be carrying it. */
const FIRST_STILL_WEIGHT = 0.15;
/** No history rules a match out: the camera may have jumped, and a wrong match may have come right. */
const LEAST_WEIGHT = 0.02;
/** A match that has leapt by this share of the squared radius, about 15 px, has half the weight in a fit. */
const LEAP = 0.02;
/** The fit goes on over frames from those that have followed it, and so closes on one body. This spans about three. */
const STRAYING_RATE = 0.4;
/** What is kept of the mean at rest, and the command and the squared change, in variances, that halve it. */
const AVERAGING = { kept: 0.88, command: 0.1, jump: 16 };
/** About (0.02 px)². */
export const LEAST_VARIANCE = 1e-9;
/** About (5 px)². It keeps a goal whose points coincide finite. */
const LEAST_EXTENT = 1e-5;

/** Squared lengths over the squared radius. */
const RELATIVE = {
  motion: { floor: 1e-5, typical: 3e-3 },
  place: { floor: 0.1, typical: 1, gain: 3 },
  normalisedResidual: { floor: 0.02, typical: 1, gain: 1.5 },
  lastingResidual: { floor: 0.1, typical: 1, gain: 2 },
  count: { floor: 1, typical: 30, gain: 3 },
};

/** What depends on the goal alone. */
export interface GoalView {
  graphs: Segments;
  goal: Matrix;
  /** [N, 3] */
  goalRays: Matrix;
  /** [B, 1] and [N, 1]: the mean squared distance of the points from their centre. */
  extent: Matrix;
  pointExtent: Matrix;
  /** [N, 2]: how far each point lies from that centre, and from the optical axis. */
  placeInputs: Matrix;
}

export function viewGoal({ goal, pointGraph: graphs }: Graph): GoalView {
  const equal = normaliseWeights(op.onesLike(op.slice(goal, 0)), graphs);
  const place = op.sub(goal, op.spread(weightedSum(equal, goal, graphs), graphs));
  const extent = op.shift(weightedSum(equal, dot2(place, place), graphs), LEAST_EXTENT);
  const pointExtent = op.spread(extent, graphs);
  const placeInputs = logInput(op.div(op.concat(dot2(place, place), dot2(goal, goal)), pointExtent), RELATIVE.place);
  return { graphs, goal, goalRays: homogeneous(goal), extent, pointExtent, placeInputs };
}

export interface FrameInputs {
  /** [N, 2] */
  displacement: Matrix;
  /** [N, 1] and [N, 2], as in `Track`. */
  straying: Matrix;
  meanResidual: Matrix;
  /** The motion of what the last frame took for the target. */
  leader: AffineFit;
  pointInputs: Matrix;
  graphInputs: Matrix;
}

/** An affine motion among the points that `prior` [N, 1] allows, begun from those that `start` also allows. */
export function fitMotion(
  { goalRays, graphs }: GoalView,
  displacement: Matrix,
  { prior, start }: { prior: Matrix; start: Matrix },
  { frame }: State,
  kernelWidths: readonly number[] = KERNEL_WIDTHS,
): AffineFit {
  const weight = op.mul(prior, start);
  const count = totalOf(prior, graphs, TINY_COUNT);
  const squaredBaseline = op.squaredNorm(frame.baseline);
  return fitAffine(goalRays, displacement, prior, { weight, count, squaredBaseline }, graphs, kernelWidths);
}

const sumOfPairs = linearMap(8, (x) => [0, 2, 4, 6].map((at) => x[at] + x[at + 1]));
const squaredParts = linearMap(6, ([a, b, c, d, e, f]) => [a + b + c, d + e + f]);

/** The leader is what the last frame believed, or at first what has moved. The rival is sought among the rest. */
function fitRivals(
  view: GoalView,
  { displacement, flow, hasMoved, visible }: Record<"displacement" | "flow" | "hasMoved" | "visible", Matrix>,
  state: State,
): { leader: AffineFit; rival: AffineFit; followsLeader: Matrix } {
  const { graphs, pointExtent } = view;
  const { track, frame: last } = state;
  const isSteady = op.inverse(op.affine(op.div(dot2(flow, flow), pointExtent), 1 / LEAP, 1));
  const firstWeight = op.spread(op.affine(last.started, 1 - FIRST_STILL_WEIGHT, FIRST_STILL_WEIGHT), graphs);
  const mayLead = op.lerp(firstWeight, op.onesLike(hasMoved), hasMoved);
  const believed = op.mul(mayLead, op.square(op.subtractFrom(1, track.doubt)));
  const leaderPrior = op.mul(op.clip(believed, LEAST_WEIGHT ** 2), visible);
  const hasFollowed = op.shift(op.square(op.subtractFrom(1, track.straying)), LEAST_WEIGHT);
  const leader = fitMotion(view, displacement, { prior: leaderPrior, start: op.mul(isSteady, hasFollowed) }, state);
  const followsLeader = op.exp(op.scale(leader.normalisedResidual, -1 / FOLLOWING_WIDTH));
  const rivalPrior = op.mul(op.mul(op.subtractFrom(1, followsLeader), op.square(hasMoved)), visible);
  const rival = fitMotion(view, displacement, { prior: rivalPrior, start: op.square(isSteady) }, state);
  return { leader, rival, followsLeader };
}

/** Follows the residual at once while the camera moves, or if it has jumped. Otherwise it averages the noise away. */
function averageResidual(residual: Matrix, { track, frame }: State, graphs: Segments): Matrix {
  const change = op.sub(residual, track.meanResidual);
  const jumpVariance = op.affine(frame.noiseVariance, AVERAGING.jump, LEAST_VARIANCE);
  const jump = op.clip(op.div(dot2(change, change), op.spread(jumpVariance, graphs)), 0, AVERAGING.jump);
  const speed = op.scale(op.squaredNorm(frame.command), 1 / AVERAGING.command ** 2);
  const unrest = op.add(op.square(jump), op.spread(speed, graphs));
  return op.sub(residual, op.div(op.scale(change, AVERAGING.kept), op.shift(unrest, 1)));
}

export function gatherInputs(view: GoalView, { points, visible }: Observation, state: State): FrameInputs {
  const { graphs, goal, goalRays, extent, pointExtent } = view;
  const { track, depth, frame: last } = state;
  const displacement = op.sub(points, goal);
  const flow = op.mul(op.sub(displacement, track.displacement), track.seen);
  const squaredDisplacement = op.div(dot2(displacement, displacement), pointExtent);
  const hasMoved = saturate(squaredDisplacement, STILL);
  const { leader, rival, followsLeader } = fitRivals(view, { displacement, flow, hasMoved, visible }, state);

  const leaderFlow = op.mul(transform(goalRays, op.sub(leader.map, last.affineMap), graphs), track.seen);
  const vectors = op.concat(displacement, flow, op.sub(flow, leaderFlow), leaderFlow); // [N, 8]
  const motions = op.div(sumOfPairs(op.square(vectors)), pointExtent);
  const meanResidual = averageResidual(leader.residual, state, graphs);
  const noiseVariance = op.spread(op.shift(last.noiseVariance, LEAST_VARIANCE), graphs);
  const lasting = op.mul(op.div(dot2(meanResidual, meanResidual), noiseVariance), op.spread(last.started, graphs));
  const pointInputs = op.concat(
    logInput(op.concat(leader.normalisedResidual, rival.normalisedResidual), RELATIVE.normalisedResidual),
    op.affine(op.concat(followsLeader, rival.weight, hasMoved, track.doubt), 2, -1),
    logInput(op.slice(motions, 0, 3), RELATIVE.motion),
    op.concat(track.seen, track.straying, track.logResidual, state.residuals.outlierRate),
    op.tanh(logInput(lasting, RELATIVE.lastingResidual)),
    view.placeInputs,
    op.scale(depth.inverseDepthOffset, INPUT_GAINS.inverseDepthOffset),
    logInput(depth.largestParallax, LOG_SCALES.largestParallax),
  );

  const leaderWeight = normaliseWeights(leader.weight, graphs);
  const variances = op.div(op.concat(leader.kernelWidth, rival.kernelWidth, last.noiseVariance), extent);
  const graphInputs = op.concat(
    last.started,
    logInput(variances, RELATIVE.motion),
    logInput(weightedSum(leaderWeight, motions, graphs), RELATIVE.motion),
    logInput(op.concat(squaredParts(op.square(last.command)), op.squaredNorm(last.baseline)), RELATIVE.motion),
    logInput(op.segmentSum(visible, graphs), RELATIVE.count),
    logInput(extent, LOG_SCALES.extent),
  );
  const straying = op.lerp(track.straying, op.subtractFrom(1, followsLeader), op.fullLike(visible, STRAYING_RATE));
  return { displacement, straying, meanResidual, leader, pointInputs, graphInputs };
}
