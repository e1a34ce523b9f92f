// From views of the board to intrinsics and hand-eye, with the residuals that say how far to trust them.
import { CnsError } from "../../core/errors.js";
import { mean, median, sum } from "../../core/statistics.js";
import { toPixel, type Intrinsic } from "../../geometry/camera/camera.js";
import type { ImageSize } from "../../geometry/camera/intrinsic-file.js";
import { minimise } from "../../geometry/minimise.js";
import { compose, invert, poseError, transformPoint, type Pose } from "../../geometry/pose.js";
import { poseFromVector } from "../arm/kinematics.js";
import { cornerOf, turnsOf, type BoardSighting } from "./board/board.js";
import { checkHandEye } from "./hand-eye.js";
import { degeneracy, solveHandEye, type PosePair } from "./hand-eye-solver.js";
import { boardPose, fitLens } from "./lens-solver.js";

export interface BoardView extends BoardSighting {
  bMf: Pose;
}

export interface SolveOptions extends ImageSize {
  squareM: number;
  /** Known intrinsics, which are then kept. */
  intrinsic?: Intrinsic;
  /** For a first estimate from a few views. */
  rough?: boolean;
  /** The poses come from the user's files, and not from the robot. */
  hasOwnPoses?: boolean;
}

const OWN_POSES_ADVICE =
  "Check too that each pose belongs to its picture, that it is the wrist's in the base frame and not the inverse, " +
  "and that three angles without names are a rotation vector.";

export interface Solution {
  intrinsic: Intrinsic;
  fMc: Pose;
  bMo: Pose;
  pairs: PosePair[];
  /** Root mean squares. */
  residual: {
    views: number;
    /** Of the corners, with each view's pose fitted by itself: how well the lens model fits. */
    lensPx: number;
    /** Of the corners, with the poses from the robot and the hand-eye transform. */
    handEyePx: number;
    /** Of the camera's pose by the robot against its pose by the board. */
    mm: number;
    degrees: number;
    /** The side of a square, as the robot's motion measures it. */
    squareMm: number;
  };
  warnings: string[];
}

const rms = (values: readonly number[]): number => Math.sqrt(mean(values.map((value) => value * value)));

/** u and v of each corner, as predicted minus as seen. */
export function misses({ corners, px }: BoardSighting, cMo: Pose, intrinsic: Intrinsic, squareM: number): number[] {
  return corners.flatMap((corner, i) => {
    const [x, y, z] = transformPoint(cMo, cornerOf(corner, squareM));
    const [u, v] = toPixel(intrinsic, x / z, y / z);
    return [u - px[i][0], v - px[i][1]];
  });
}

/** The share of a 4×3 grid over the image in which a corner was seen. */
function coverage(views: readonly BoardView[], { width, height }: ImageSize): number {
  const cell = ([u, v]: [number, number]): number => Math.floor((4 * u) / width) + 4 * Math.floor((3 * v) / height);
  return new Set(views.flatMap(({ px }) => px.map(cell))).size / 12;
}

/** The intrinsics, or else what these views lack. */
async function lensOrLack(views: readonly BoardView[], options: SolveOptions): Promise<Intrinsic | string> {
  const { width, height, intrinsic, rough = false } = options;
  if (views.length > 0 && intrinsic && (intrinsic.width !== width || intrinsic.height !== height)) {
    throw new CnsError(
      `The frames are ${width}×${height}, but the intrinsics are for ${intrinsic.width}×${intrinsic.height}.`,
    );
  }
  const known = degeneracy(views.map(({ bMf }) => bMf)) ?? intrinsic;
  if (known) return known;
  const fit = await fitLens(views, options, rough);
  if (fit.focalDoubt < (rough ? 0.15 : 0.02)) return fit.intrinsic;
  return (
    `These views cannot determine the intrinsics: the focal length is in doubt by ${(100 * fit.focalDoubt).toFixed(0)}%. ` +
    "Bring the camera nearer, so that the board fills most of the picture, and tilt it by 20° or more to each side."
  );
}

/** What further views would have to mend, if anything. */
export async function lackOf(views: readonly BoardView[], options: SolveOptions): Promise<string | undefined> {
  const found = await lensOrLack(views, options);
  return typeof found === "string" ? found : undefined;
}

/**
 * Numbers a plain chessboard's corners alike in all views. Between any two views the camera turns by the same angle as
 * the flange, whatever the mount; so each view takes the turn of the board that agrees with the views settled before it.
 */
async function turnedAlike(views: readonly BoardView[], intrinsic: Intrinsic): Promise<readonly BoardView[]> {
  if (views[0].turns === 1) return views;
  const settled = new Map<BoardView, { view: BoardView; cMo: Pose }>();
  const angleToSettled = ({ bMf }: BoardView): number =>
    Math.min(180, ...[...settled.keys()].map((other) => poseError(bMf, other.bMf).degrees));
  while (settled.size < views.length) {
    // The nearest first: at a right angle to all others, a half turn could not be told.
    const [next] = views.filter((view) => !settled.has(view)).sort((a, b) => angleToSettled(a) - angleToSettled(b));
    const choices = [];
    for (const turned of turnsOf(next)) {
      const cMo = await boardPose(turned, intrinsic, 1);
      const gaps = [...settled.values()].map(
        (other) => poseError(cMo, other.cMo).degrees - poseError(next.bMf, other.view.bMf).degrees,
      );
      choices.push({ view: { ...next, ...turned }, cMo, gap: sum(gaps.map(Math.abs)) });
    }
    settled.set(next, choices.sort((a, b) => a.gap - b.gap)[0]);
  }
  return views.map((view) => settled.get(view)!.view);
}

export async function calibrate(given: readonly BoardView[], options: SolveOptions): Promise<Solution> {
  const intrinsic = await lensOrLack(given, options);
  if (typeof intrinsic === "string") throw new CnsError(intrinsic);
  const views = await turnedAlike(given, intrinsic);
  const pairsFor = (squareM: number): Promise<PosePair[]> =>
    Promise.all(views.map(async (view) => ({ bMf: view.bMf, cMo: await boardPose(view, intrinsic, squareM) })));

  // The closed form starts a fit of the corners themselves. The squares' size is fitted too, held loosely to what
  // was stated, since printers scale pages.
  const first = await pairsFor(options.squareM);
  const start = solveHandEye(first);
  const unpack = (x: number[]): { fMc: Pose; bMo: Pose; squareM: number } => ({
    fMc: compose(start, poseFromVector(x)),
    bMo: compose(compose(compose(first[0].bMf, start), first[0].cMo), poseFromVector(x.slice(6))),
    squareM: options.squareM * Math.exp(x[12]),
  });
  const missesAt = (x: number[]): number[][] => {
    const { fMc, bMo, squareM } = unpack(x);
    return views.map((view) => misses(view, compose(invert(compose(view.bMf, fMc)), bMo), intrinsic, squareM));
  };
  const best = minimise(13, (x) => [...missesAt(x).flat(), (options.rough ? 1000 : 30) * x[12]]);
  const { fMc, bMo, squareM } = unpack(best);

  const pairs = await pairsFor(squareM);
  const gaps = pairs.map(({ bMf, cMo }) => poseError(compose(bMf, fMc), compose(bMo, invert(cMo))));
  const residual = {
    views: views.length,
    lensPx: Math.SQRT2 * rms(views.flatMap((view, i) => misses(view, pairs[i].cMo, intrinsic, squareM))),
    handEyePx: Math.SQRT2 * rms(missesAt(best).flat()),
    mm: rms(gaps.map(({ mm }) => mm)),
    degrees: rms(gaps.map(({ degrees }) => degrees)),
    squareMm: 1000 * squareM,
  };
  const relativePx = (residual.handEyePx * 540) / intrinsic.K[0];
  if (!(relativePx < 5)) {
    const byView = missesAt(best).map(rms);
    const worst = byView.findIndex((px) => px === Math.max(...byView) && px > 2.5 * median(byView));
    throw new CnsError(
      `The views do not fit one camera on the wrist: the residual is ${residual.handEyePx.toFixed(1)} px and ` +
        `${residual.mm.toFixed(0)} mm${worst < 0 ? "" : `, and view ${worst + 1} stands out`}. Check that the board lay still, ` +
        "the mount is tight, the picture is not mirrored, and --square-mm is right. " +
        (options.hasOwnPoses ? OWN_POSES_ADVICE : "Check too that --camera-latency covers the camera's delay."),
    );
  }
  checkHandEye({ pose: fMc, from: "flange" }, "The calibration");
  return { intrinsic, fMc, bMo, pairs, residual, warnings: warningsFor(views, options, residual, relativePx) };
}

function warningsFor(
  views: readonly BoardView[],
  options: SolveOptions,
  residual: Solution["residual"],
  relativePx: number,
): string[] {
  const warnings: string[] = [];
  if (Math.abs(residual.squareMm / (1000 * options.squareM) - 1) > 0.01) {
    warnings.push(
      `By the robot's motion a square measures ${residual.squareMm.toFixed(2)} mm, not ${1000 * options.squareM}. ` +
        "That size was used. Measure the print, and give its size with --square-mm.",
    );
  }
  if (relativePx > 2)
    warnings.push("The residual is high. Check that the board is flat and the camera's mount is tight.");
  if (!options.intrinsic && coverage(views, options) < 0.9) {
    warnings.push(
      "The board never reached parts of the picture, where the distortion is only a guess. Start nearer to it.",
    );
  }
  return warnings;
}
