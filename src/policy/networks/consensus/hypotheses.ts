// Two views can fit several poses. From afar a tilt looks like the opposite tilt of the scene with its depths reversed,
// and a plane has two exact solutions. So the pose is solved from four starts, and the network picks one.
// Each hypothesis is a row of its own: H = HYPOTHESES·B.
import { bilinear, linearMap, outer, rowProduct } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { LOG_SCALES, logInput } from "../geometry/encoding.js";
import {
  conjugate,
  quaternionProduct,
  rollOf,
  rotationOffset,
  times3x3,
  type ScenePose,
} from "../geometry/pose-ops.js";
import { cross3, dot2, homogeneous, lengthOf, normalise, saturate } from "../geometry/row-ops.js";
import type { FrameState } from "./state.js";
import { solveTwoViews, type PlanePose, type TwoViewFit } from "../geometry/two-view.js";
import type { ViewMoments } from "../geometry/view-moments.js";

export const HYPOTHESES = 4;
export const HYPOTHESIS_FEATURES = 16;

/** Enough to come within a degree or two from these starts. */
const STEPS = 6;
/** In radians: how far round the scene each start lies. */
const START_ORBIT = 0.45;
/** In radians. A smaller orbit has no reliable direction. */
const SMALL_ORBIT = 0.05;
/** A fit to wrong matches can shrink everything to a point, and the zoom is divided by. */
const LEAST_ZOOM = 0.05;
/** Below this share of the picture's change, what no similarity explains is noise. */
const LEAST_DISTORTION = 1e-4;
/** How much of the evidence carries over from one frame to the next: it spans about ten. */
const EVIDENCE_MEMORY = 0.9;
/** A larger relative change in one frame is a jump, and counts no more than this. */
const LARGEST_SHRINKAGE = 0.15;
/** Scores this close are a tie, and their poses are averaged. It is far above their rounding. */
const TIE = 1e-3;
/** Within this share of the squared radius, about 0.1 px, the first pose fades into the goal, an exact point of rest. */
const SMALL_DISPLACEMENT = 1e-6;

const SCALES = {
  cost: { floor: 0.3, typical: 3, gain: 2 },
  ratio: { floor: 0.01, typical: 1 },
  squaredAngle: { floor: 1e-3, typical: 0.1 },
  noise: { floor: 1e-7, typical: 5e-5 },
};
/** Ten frames gather about a quarter of a unit of evidence, and a quarter of a radian is a clear orbit. */
const SUPPORT_GAIN = 4;
/** χ² counts the matches beyond these: the epipolar constraint's five unknowns, less the prior's one match. */
const SPENT_MATCHES = 4;
/** More add nothing to the choice, and only multiply the rounding of χ². */
const MOST_MATCHES = 300;

export interface Hypotheses extends Pick<FrameState, "logDistortion" | "evidence"> {
  /** [H, …] */
  poses: PlanePose & TwoViewFit;
  /** [H, 2]: where the camera stands round the scene, seen from the goal: about the tilt, in radians. */
  orbit: Matrix;
  /** [H, HYPOTHESIS_FEATURES] */
  features: Matrix;
  /** [H, 1]: the logarithm of one plus how much its χ² exceeds the best one's. */
  logExcessCost: Matrix;
  /** [B, 4]: the rotation about the optical axis that the points show. */
  roll: Matrix;
}

/** [B, C] -> [H, C] */
export const forEachHypothesis = (x: Matrix): Matrix =>
  op.regroup(op.concat(...Array<Matrix>(HYPOTHESES).fill(x)), x.shape[1]);

const smaller = (a: Matrix, b: Matrix): Matrix => op.sub(a, op.relu(op.sub(a, b)));

/** [H, C] -> [H, C]: how far each lies above the least of its graph. */
export function aboveLeast(x: Matrix): Matrix {
  const columns = x.shape[1];
  const all = op.regroup(x, HYPOTHESES * columns);
  const halves = smaller(op.slice(all, 0, 2 * columns), op.slice(all, 2 * columns, 2 * columns));
  const least = smaller(op.slice(halves, 0, columns), op.slice(halves, columns, columns));
  return op.relu(op.sub(x, forEachHypothesis(least)));
}

const rotated = (v: Matrix, rotation: Matrix): Matrix => op.add(v, times3x3(v, rotationOffset(rotation)));
const dot3 = bilinear(3, 3, (a, b) => [a[0] * b[0] + a[1] * b[1] + a[2] * b[2]]);

/** The pose of a camera that stands where the goal's does, but for its distance: it has only turned to show `centre`. */
function withoutOrbit(roll: Matrix, centre: Matrix, goalCentre: Matrix): ScenePose {
  const from = normalise(rotated(goalCentre, roll));
  const to = normalise(centre);
  const turn = op.concat(cross3(from, to), op.shift(dot3(from, to), 1));
  return { rotation: normalise(quaternionProduct(turn, roll)), centre };
}

export function orbitOf({ rotation, centre }: ScenePose, goalCentre: Matrix): Matrix {
  return op.slice(op.sub(rotated(normalise(centre), conjugate(rotation)), normalise(goalCentre)), 0, 2);
}

const startOrbits = linearMap(1, () => [1, 0, -1, 0, 0, 1, 0, -1].map((value) => START_ORBIT * value));
const orbitTurn = linearMap(2, ([x, y]) => [y / 2, -x / 2, 0, 1]);

/** The same four in every frame. Starts from the last pose make sparse goals chaotic, so that no two runtimes agree. */
function startsAbout(plain: ScenePose): PlanePose {
  const orbits = op.regroup(startOrbits(op.slice(plain.centre, 0)), 2); // [H, 2]
  const rotation = normalise(orbited(forEachHypothesis(plain.rotation), orbits));
  return { rotation, centre: forEachHypothesis(plain.centre), slant: op.zerosLike(orbits) };
}

const outer22 = outer(2, 2);
const dotEach = bilinear(6, 2, (a, b) => [0, 2, 4].map((at) => a[at] * b[0] + a[at + 1] * b[1]));

/**
 * Turning towards the right orbit shrinks it, and the picture's distortion with it. Turning towards its mirror image
 * makes both grow. Either way, the running sum of a shrinkage times the last orbit's direction points at the true one.
 */
function updateEvidence(last: FrameState, logDistortion: Matrix): Matrix {
  const shrinkages = op.concat(op.sub(last.logDistortion, logDistortion), last.orbitShrinkage);
  const direction = op.div(last.orbit, lengthOf(last.orbit, SMALL_ORBIT));
  const news = outer22(op.clip(shrinkages, -LARGEST_SHRINKAGE, LARGEST_SHRINKAGE), direction);
  return op.add(op.scale(last.evidence, EVIDENCE_MEMORY), news);
}

/** [B, 1]: the logarithm of the last orbit's size over this one's. */
export function orbitShrinkageOf(last: FrameState, orbit: Matrix): Matrix {
  return op.mul(op.log(op.div(lengthOf(last.orbit, SMALL_ORBIT), lengthOf(orbit, SMALL_ORBIT))), last.started);
}

function describe(
  moments: ViewMoments,
  poses: Hypotheses["poses"],
  orbit: Matrix,
  history: Matrix,
): Pick<Hypotheses, "features" | "logExcessCost"> {
  const { count, extent, goalExtent } = moments;
  const { noiseVariance, parallaxVariance, squaredParallax, priorCost, squaredStep, slant } = poses;
  const logNoise = op.log(op.div(noiseVariance, extent));
  const fitCost = op.mul(logNoise, op.clip(op.shift(count, -SPENT_MATCHES), 1, MOST_MATCHES));
  const squaredRelief = op.div(parallaxVariance, op.add(op.mul(squaredParallax, goalExtent), noiseVariance));
  const logParallax = op.log(op.div(op.add(parallaxVariance, noiseVariance), extent));
  const excess = aboveLeast(op.concat(op.add(fitCost, priorCost), fitCost, priorCost, logNoise, logParallax));
  const change = op.sub(orbit, op.slice(history, 0, 2));
  const support = op.div(dotEach(history, orbit), lengthOf(orbit, SMALL_ORBIT));
  const features = op.concat(
    logInput(op.slice(excess, 0, 3), SCALES.cost),
    op.tanh(op.slice(excess, 3, 2)),
    logInput(op.concat(squaredRelief, op.div(parallaxVariance, noiseVariance)), SCALES.ratio),
    logInput(op.concat(dot2(orbit, orbit), dot2(slant, slant), dot2(change, change), squaredStep), SCALES.squaredAngle),
    op.tanh(op.scale(support, SUPPORT_GAIN)),
    logInput(count, LOG_SCALES.inlierCount),
    logInput(op.div(noiseVariance, extent), SCALES.noise),
  );
  return { features, logExcessCost: op.log(op.shift(op.slice(excess, 0), 1)) };
}

/** Call it without a gradient. */
export function solveHypotheses(moments: ViewMoments, last: FrameState): Hypotheses {
  const { goalCentre, goalExtent, extent } = moments;
  const correlation = op.div(moments.correlation, op.sqrt(op.mul(goalExtent, extent))); // [B, 2]
  const roll = rollOf(correlation, lengthOf(correlation));
  const zoom = op.clip(op.sqrt(op.div(extent, goalExtent)), LEAST_ZOOM);
  const plain = withoutOrbit(roll, op.div(homogeneous(moments.mean), zoom), goalCentre);

  const entries = Object.entries(moments).map(([name, value]) => [name, forEachHypothesis(value)]);
  const each = Object.fromEntries(entries) as ViewMoments;
  const poses = solveTwoViews(each, startsAbout(plain), STEPS);
  const orbit = orbitOf(poses, each.goalCentre);

  const distortion = op.shift(op.relu(op.subtractFrom(1, dot2(correlation, correlation))), LEAST_DISTORTION);
  const logDistortion = op.scale(op.log(distortion), 1 / 2);
  const evidence = updateEvidence(last, logDistortion);
  const history = forEachHypothesis(op.concat(last.orbit, evidence));
  return { poses, orbit, roll, logDistortion, evidence, ...describe(each, poses, orbit, history) };
}

export interface Choice extends ScenePose {
  /** [B, HYPOTHESIS_FEATURES], [B, 2] and [B, 1], as in `Hypotheses`. */
  features: Matrix;
  orbit: Matrix;
  noiseVariance: Matrix;
}

/** `score` is [H, 1]. Call it without a gradient. */
export function chooseHypothesis({ poses, orbit, features }: Hypotheses, score: Matrix): Choice {
  const weight = op.regroup(op.isBelow(aboveLeast(op.negate(score)), TIE), HYPOTHESES);
  const share = op.div(weight, op.rowSum(weight)); // [B, HYPOTHESES]
  const chosen = (x: Matrix): Matrix => rowProduct(share, op.regroup(x, HYPOTHESES * x.shape[1]), HYPOTHESES);
  return {
    rotation: normalise(chosen(poses.rotation)),
    centre: chosen(poses.centre),
    features: chosen(features),
    orbit: chosen(orbit),
    noiseVariance: chosen(poses.noiseVariance),
  };
}

const noRotation = linearMap(1, () => [0, 0, 0, 1]);

/** The rotation of a camera that has gone on round the scene by `change` [B, 2]. It is not of unit length. */
export const orbited = (rotation: Matrix, change: Matrix): Matrix => quaternionProduct(rotation, orbitTurn(change));

/** The chosen pose, moved round the scene to `orbit`. `squaredDisplacement` [B, 1] is the inliers' mean. */
export function firstPose(choice: Choice, orbit: Matrix, moments: ViewMoments, squaredDisplacement: Matrix): ScenePose {
  const rotation = orbited(choice.rotation, op.sub(orbit, choice.orbit));
  const fade = saturate(op.div(squaredDisplacement, moments.goalExtent), SMALL_DISPLACEMENT);
  return {
    rotation: normalise(op.lerp(noRotation(fade), rotation, fade)),
    centre: op.lerp(moments.goalCentre, choice.centre, fade),
  };
}
