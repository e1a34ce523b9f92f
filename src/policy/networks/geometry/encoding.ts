// Brings each quantity that the network reads to about unit size. These numbers have no other meaning, but weights are
// trained on them: changing one spoils every existing checkpoint.
import { linearMap } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { lengthOf } from "./row-ops.js";

interface LogScale {
  /** Smaller values are not told apart. */
  floor: number;
  /** This reads as about zero. */
  typical: number;
  /** For a quantity that spans few powers of ten. */
  gain?: number;
}

/** Image lengths are in the normalised plane, where a pixel is about 0.002; other lengths are in scene depths. */
export const LOG_SCALES = {
  // Squared image lengths.
  noiseVariance: { floor: 1e-7, typical: 1e-6 },
  kernelWidth: { floor: 1e-7, typical: 1e-4 },
  parallaxCovariance: { floor: 1e-6, typical: 1e-4 },
  extent: { floor: 1e-4, typical: 0.04 },
  // Squared lengths, inverse depths and angles.
  squaredBaseline: { floor: 1e-5, typical: 1e-3 },
  depthSpread: { floor: 1e-5, typical: 1e-3 },
  squaredChange: { floor: 1e-5, typical: 3e-3 },
  largestParallax: { floor: 1e-4, typical: 0.01 },
  squaredAngle: { floor: 1e-3, typical: 0.1 },
  // Sums of the points' weights.
  inlierCount: { floor: 1, typical: 20, gain: 3 },
  inlierCountForPrecision: { floor: 1, typical: 30, gain: 3 },
  totalWeight: { floor: 1, typical: 8, gain: 4 },
  // The rest.
  displacement: { floor: 1e-3, typical: 0.05 },
  tiltGap: { floor: 0.03, typical: 0.3 },
  normalisedResidual: { floor: 1e-3, typical: 0.1 },
  noiseSpread: { floor: 0.01, typical: 0.2, gain: 3 },
  progress: { floor: 0.02, typical: 0.5, gain: 2 },
  perspectiveInformation: { floor: 1, typical: 300 },
} satisfies Record<string, LogScale>;

/** A factor of e⁴, about 55, reads as one unit. */
const PER_LOG_UNIT = 0.25;

/** gain · log((x + floor) / typical) / 4, for a quantity that is not negative. */
export function logInput(x: Matrix, { floor, typical, gain }: LogScale): Matrix {
  const relative = op.affine(op.relu(x), 1 / typical, floor / typical);
  const input = op.scale(op.log(relative), PER_LOG_UNIT);
  return gain ? op.scale(input, gain) : input;
}

interface RootScale {
  /** Shorter vectors are read in proportion. */
  knee: number;
  gain?: number;
}

export const ROOT_SCALES = {
  stretch: { knee: 0.01, gain: 3 },
  stretchChange: { knee: 0.03 },
  tiltEvidence: { knee: 0.03, gain: 2 },
  perspective: { knee: 0.1 },
  parallax: { knee: 0.1 },
  slant: { knee: 0.1, gain: 2 },
} satisfies Record<string, RootScale>;

/** Keeps a vector's direction and takes the square root of its length, so that a layer can read both long and short. */
export function rootInput(x: Matrix, { knee, gain }: RootScale): Matrix {
  const input = op.div(x, op.sqrt(lengthOf(x, knee)));
  return gain ? op.scale(input, gain) : input;
}

/** For quantities that are read in proportion. */
export const INPUT_GAINS = {
  imagePlace: 4,
  stretch: 5,
  stretchChange: 10,
  tilt: 2,
  inverseDepthOffset: 5,
  logNoise: 0.3,
  logClusterSize: 0.3,
  hypothesisDifference: 2,
};

export const trace2x2 = linearMap(4, ([a, , , d]) => [a + d]);
const anisotropy2x2 = linearMap(4, ([a, b, c, d]) => [a - d, b + c]);

/** The size and the shape of a symmetric 2×2 matrix: [B, 4] -> [B, 3]. */
export function covarianceInput(covariance: Matrix, scale: LogScale): Matrix {
  const trace = trace2x2(covariance);
  const shape = op.div(anisotropy2x2(covariance), op.shift(trace, scale.floor));
  return op.concat(logInput(trace, scale), shape);
}
