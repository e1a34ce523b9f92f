// An ordinary colour video camera: rolling shutter, motion blur, lens, fixed focus, vignetting, automatic exposure, noise.
// The defocus is one blur for the whole picture. The rolling shutter moves vertices, so a long edge leans and does not bend.
import type { Random } from "../../../core/random.js";
import { clamp } from "../../../core/statistics.js";
import type { Intrinsic } from "../../../geometry/camera/camera.js";
import { angular, linear, type Pose } from "../../../geometry/pose.js";
import { scale } from "../../../geometry/vector.js";
import type { Image } from "../../../image/image.js";
import { openKernels } from "../kernels.js";
import { blurTaps, lensMap } from "../sensor.js";
import { NO_BODY, type LitRenderer, type PlacedBody, type Shot } from "./shot.js";

export interface VideoSettings {
  /** How long a row gathers light, which is what blurs motion. */
  exposureSeconds: number;
  /** From the first row to the last. */
  readoutSeconds: number;
  /** The deviation of the blur of what is in focus. */
  blurPx: number;
  /** The lens's opening, which blurs what is out of focus. */
  apertureM: number;
  /** The share of the light that is lost in the corners. */
  vignetting: number;
  /** The deviation of the noise in a mid-grey pixel, in grey levels. Black has half of it. */
  noise: number;
  /** The share of the way to the right exposure that each frame goes. */
  exposureRate: number;
}

/** Drawn around the frame, for the blur to reach into. */
const MARGIN_PX = 4;
const MAX_BLUR_PX = MARGIN_PX / 2.5;
/** The automatic exposure aims at this mean grey level, with a gain in this range. */
const MID_GREY = 118;
const GAIN = { low: 0.5, high: 2.5 };
/** It meters every so many bytes: a prime, so that all colours and columns count. */
const METER_STEP = 211;
const VIGNETTE_UNIT = 32767;
/** The numbers that `smear` takes for each body. */
const MOTION_TERMS = 12;

/**
 * How far a body's pixels move in `seconds`, as two polynomials in (1, u, v, u², uv, v²). For its depth the body
 * counts as the level plane through its origin, which is exact for the bench.
 */
function pixelMotion({ wMo, motion }: PlacedBody, wMc: Pose, { K }: Intrinsic, seconds: number): number[] {
  const [vx, vy, vz] = linear(motion);
  const [wx, wy, wz] = angular(motion);
  // 1/z = a·x + b·y + c, and so x′ = (vx − x·vz)/z + wy − y·wz − x·(y·wx − x·wy), and y′ likewise.
  const [a, b, c] = scale([wMc.R[6], wMc.R[7], wMc.R[8]], 1 / (wMo.t[2] - wMc.t[2] || Infinity));
  const alongX = [vx * c + wy, vx * a - vz * c, vx * b - wz, wy - vz * a, -wx - vz * b, 0];
  const alongY = [vy * c - wx, vy * a + wz, vy * b - vz * c, 0, wy - vz * a, -wx - vz * b];
  // With x = u/fx + x0 and y = v/fy + y0.
  const x0 = -K[2] / K[0];
  const y0 = -K[5] / K[4];
  const inPixels = ([one, x, y, xx, xy, yy]: number[], focalPx: number): number[] =>
    [
      one + x * x0 + y * y0 + xx * x0 * x0 + xy * x0 * y0 + yy * y0 * y0,
      (x + 2 * xx * x0 + xy * y0) / K[0],
      (y + 2 * yy * y0 + xy * x0) / K[4],
      xx / K[0] ** 2,
      xy / (K[0] * K[4]),
      yy / K[4] ** 2,
    ].map((term) => term * focalPx * seconds);
  return [...inPixels(alongX, K[0]), ...inPixels(alongY, K[4])];
}

/** For each byte of the frame, the share of the light that reaches it. */
function vignetteOf({ width, height }: Intrinsic, cornerLoss: number): Int16Array {
  const shares = new Int16Array(3 * width * height);
  const perSquaredPx = (4 * cornerLoss) / (width ** 2 + height ** 2);
  for (let row = 0, at = 0; row < height; row++) {
    for (let column = 0; column < width; column++, at += 3) {
      const squaredPx = (column - width / 2) ** 2 + (row - height / 2) ** 2;
      shares[at] = shares[at + 1] = shares[at + 2] = VIGNETTE_UNIT * (1 - perSquaredPx * squaredPx);
    }
  }
  return shares;
}

/** Body 0 must be the camera's own: what it carries is never smeared. */
export class VideoCamera {
  readonly #kernels = openKernels();
  /** What the renderer draws: larger than the frame by the margin and by what the lens pulls in. */
  readonly #pinhole: Intrinsic;
  readonly #lensMap?: number;
  readonly #vignette: Int16Array;
  readonly #vignetteAt: number;
  /** The picture that falls on the sensor, and what it shows. It is not drawn again while nothing moves. */
  readonly #image: number;
  #shown = "";
  #gain?: number;

  /** `intrinsic` is the true camera, with its distortion. */
  constructor(
    private readonly renderer: LitRenderer,
    private readonly intrinsic: Intrinsic,
    private readonly settings: VideoSettings,
    private readonly random: Random,
  ) {
    const { width, height, distortion, model } = intrinsic;
    const K = intrinsic.K.map((value, i) => (i === 2 || i === 5 ? value + MARGIN_PX : value));
    this.#pinhole = { width: width + 2 * MARGIN_PX, height: height + 2 * MARGIN_PX, K };
    if (distortion && (model || distortion.some((coefficient) => coefficient !== 0))) {
      const { pinhole, map } = lensMap({ ...this.#pinhole, distortion, model });
      this.#pinhole = pinhole;
      this.#lensMap = this.#kernels.put(map);
    }
    this.#vignette = vignetteOf(intrinsic, settings.vignetting);
    this.#vignetteAt = this.#kernels.put(this.#vignette);
    this.#image = this.#kernels.reserve(3 * width * height);
  }

  /** The next frame is exposed as if the camera had had time to adapt. */
  settleExposure(): void {
    this.#gain = undefined;
  }

  /** `defocusPerM` is the difference between the inverse distances of the subject and of the focus. */
  capture(shot: Shot, defocusPerM: number): Image {
    const { width, height, K } = this.intrinsic;
    const { blurPx, apertureM, noise, exposureRate } = this.settings;
    const kernels = this.#kernels;
    // A disc of confusion has a deviation of a quarter of its diameter.
    const deviationPx = Math.min(Math.hypot(blurPx, (K[0] * apertureM * defocusPerM) / 4), MAX_BLUR_PX);
    const shown = JSON.stringify([shot, deviationPx]);
    if (shown !== this.#shown) this.#project(shot, deviationPx);
    this.#shown = shown;

    const wanted = clamp(MID_GREY / this.#meter(), GAIN.low, GAIN.high);
    this.#gain = this.#gain === undefined ? wanted : this.#gain + exposureRate * (wanted - this.#gain);
    const { run, top } = kernels;
    const bytes = 3 * width * height;
    const seeds = kernels.put(Uint32Array.from({ length: 4 }, () => 1 + this.random.index(2 ** 32 - 1)));
    const out = kernels.reserve(bytes);
    run.develop(this.#image, this.#vignetteAt, bytes, this.#gain, noise / 2, noise / 2 / MID_GREY, seeds, out);
    const data = kernels.view(out, bytes).slice();
    kernels.top = top;
    return { width, height, data, format: "rgb" };
  }

  #meter(): number {
    const levels = this.#kernels.view(this.#image, this.#vignette.length);
    let total = 0;
    for (let i = 0; i < levels.length; i += METER_STEP) total += levels[i] * this.#vignette[i];
    return total / VIGNETTE_UNIT / Math.ceil(levels.length / METER_STEP);
  }

  #project(shot: Shot, deviationPx: number): void {
    const { width, height } = this.intrinsic;
    const { exposureSeconds, readoutSeconds } = this.settings;
    const pinhole = this.#pinhole;
    const kernels = this.#kernels;
    const { run, top } = kernels;
    const pixels = pinhole.width * pinhole.height;
    const sharp = kernels.put(this.renderer.draw(shot, pinhole, readoutSeconds / height));

    const motions = new Float32Array(MOTION_TERMS * (NO_BODY + 1));
    shot.bodies.forEach((placed, body) => {
      if (placed) motions.set(pixelMotion(placed, shot.wMc, pinhole, exposureSeconds / 2), MOTION_TERMS * body);
    });
    let at = kernels.reserve(4 * pixels);
    run.smear(sharp, pinhole.width, pinhole.height, kernels.put(motions), at);
    run.keepColours(at, pixels, at);

    const stride = 3 * (width + 2 * MARGIN_PX);
    if (this.#lensMap) {
      const rows = height + 2 * MARGIN_PX;
      const bent = kernels.reserve(stride * rows);
      run.remap(at, pinhole.width, 3, this.#lensMap, (stride / 3) * rows, bent);
      at = bent;
    }

    const allTaps = deviationPx > 0 ? blurTaps(deviationPx) : Uint16Array.of(256);
    const taps = allTaps.filter((weight) => weight > 0);
    const skipped = MARGIN_PX - (taps.length >> 1);
    const tapsAt = kernels.put(taps);
    const line = kernels.reserve(stride);
    for (let row = 0; row < height; row++) {
      run.smooth(at + (row + skipped) * stride, stride, stride, tapsAt, taps.length, line);
      run.smooth(line + 3 * skipped, 3 * width, 3, tapsAt, taps.length, this.#image + 3 * width * row);
    }
    kernels.top = top;
  }
}
