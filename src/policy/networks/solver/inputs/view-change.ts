// Describes how the view differs from the goal, for the network to read a tilt from. With points as complex numbers,
// the affine fit is
//
//   z ↦ a·z + b·z̄ + shift
//
// The similarity a gives the roll and the zoom at once. Everything else is divided by it, so that the network sees the
// same at any roll. What is then left of b is the foreshortening, or stretch.
import { bilinear, linearMap, transform } from "../../../../compute/algebra.js";
import * as op from "../../../../compute/ops.js";
import type { Matrix } from "../../../../compute/ops.js";
import type { Segments } from "../../../../compute/segments.js";
import { rollOf } from "../../geometry/pose-ops.js";
import * as rows from "../../geometry/row-ops.js";
import type { AffineFit } from "../../geometry/affine-fit.js";
import {
  covarianceInput,
  INPUT_GAINS,
  LOG_SCALES,
  logInput,
  ROOT_SCALES,
  rootInput,
  trace2x2,
} from "../../geometry/encoding.js";
import { describeResiduals, PERSPECTIVE_FEATURES } from "./perspective.js";

export const VIEW_FEATURES = 14 + PERSPECTIVE_FEATURES;

/** A fit to wrong matches can shrink everything to a point, and the zoom is divided by. */
const LEAST_ZOOM = 0.05;
/** About (5 px)², for the same reason. */
const LEAST_EXTENT = 1e-4;
/** In deviations from the centre. A lone far point must not swamp its cluster's mean. */
const FARTHEST_PLACE = 3;
/** A residual is read in proportion up to half the kernel's width, and by its direction alone beyond. */
const RESIDUAL_KNEE = 0.5;

export interface ViewChange {
  /** [B, 3]: c*, the scene's centre in the goal camera: the inliers' mean, at depth 1. */
  goalCentre: Matrix;
  /** [B, 3]: the same in the current camera, its depth judged by the zoom alone. */
  centre: Matrix;
  /** [B, 4]: the rotation about the optical axis, as a quaternion. */
  roll: Matrix;
  /** [B, 2]: b / a. */
  stretch: Matrix;
  /** [B, 1]: the root mean square of the inliers' displacements. */
  rmsDisplacement: Matrix;
  /** [B, VIEW_FEATURES] */
  features: Matrix;
  /** [N, 4]: each point's place about the centre, and its residual. */
  pointFeatures: Matrix;
}

// The map gives displacements, so a gains the identity. `yx` is the slope of the y displacement along x.
const similarityOf = linearMap(6, ([xx, yx, xy, yy]) => [1 + (xx + yy) / 2, (yx - xy) / 2]);
const antiSimilarityOf = linearMap(6, ([xx, yx, xy, yy]) => [(xx - yy) / 2, (yx + xy) / 2]);
const applyMap = bilinear(3, 6, (v, M) => [0, 1].map((j) => v[0] * M[j] + v[1] * M[2 + j] + v[2] * M[4 + j]));
const timesConjugate = bilinear(2, 2, ([x, y], [c, s]) => [x * c + y * s, y * c - x * s]);
/** The 2×2 matrix that does the same to a row. */
const conjugateAsMatrix = linearMap(2, ([c, s]) => [c, -s, s, c]);

export function describeView(
  goal: Matrix,
  displacement: Matrix,
  inverseDepthOffset: Matrix,
  fit: AffineFit,
  graphs: Segments,
): ViewChange {
  const totalWeight = rows.totalOf(fit.weight, graphs, rows.TINY_WEIGHT); // [B, 1]
  const normalisedWeight = op.div(fit.weight, op.spread(totalWeight, graphs));
  const goalMean = rows.weightedSum(normalisedWeight, goal, graphs); // [B, 2]
  const goalCentre = rows.homogeneous(goalMean);
  const meanShift = applyMap(goalCentre, fit.map);
  const mean = op.add(goalMean, meanShift);

  const similarity = similarityOf(fit.map);
  const zoom = op.clip(rows.lengthOf(similarity), LEAST_ZOOM);
  const squaredZoom = op.square(zoom);
  const divisor = op.div(similarity, squaredZoom); // x / a is x times the conjugate of this
  const stretch = timesConjugate(antiSimilarityOf(fit.map), divisor);
  const meanWithoutRoll = timesConjugate(mean, op.mul(divisor, zoom));

  const alignment = conjugateAsMatrix(divisor);
  const place = op.sub(goal, op.spread(goalMean, graphs)); // [N, 2]
  const fittedPlace = op.sub(op.add(place, op.sub(displacement, fit.residual)), op.spread(meanShift, graphs));
  const fitted = transform(fittedPlace, alignment, graphs);
  const residual = transform(fit.residual, alignment, graphs);
  const aligned = { place, fitted, residual, inverseDepthOffset, weight: fit.weight, normalisedWeight, totalWeight };

  const extent = rows.secondMoments(normalisedWeight, place, graphs); // [B, 4]
  const rmsDisplacement = op.sqrt(rows.weightedSum(normalisedWeight, op.squaredNorm(displacement), graphs));
  const features = op.concat(
    op.scale(goalMean, INPUT_GAINS.imagePlace),
    op.scale(meanWithoutRoll, INPUT_GAINS.imagePlace),
    op.log(zoom),
    rootInput(stretch, ROOT_SCALES.stretch),
    op.scale(stretch, INPUT_GAINS.stretch),
    covarianceInput(extent, LOG_SCALES.extent),
    describeResiduals(aligned, graphs),
    logInput(totalWeight, LOG_SCALES.inlierCount),
    logInput(rmsDisplacement, LOG_SCALES.displacement),
  );

  const radius = op.spread(op.sqrt(op.shift(trace2x2(extent), LEAST_EXTENT)), graphs);
  const alignedWidth = op.spread(op.div(fit.kernelWidth, squaredZoom), graphs);
  const residualScale = op.sqrt(op.mul(op.shift(fit.normalisedResidual, RESIDUAL_KNEE ** 2), alignedWidth));
  const pointFeatures = op.concat(
    op.clip(op.div(place, radius), -FARTHEST_PLACE, FARTHEST_PLACE),
    op.div(residual, residualScale),
  );

  const centre = op.div(rows.homogeneous(mean), zoom);
  return { goalCentre, centre, roll: rollOf(similarity, zoom), stretch, rmsDisplacement, features, pointFeatures };
}
