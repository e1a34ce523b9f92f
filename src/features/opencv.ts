// OpenCV.js, loaded on first use, and the conversions between its objects and ours.
import { createRequire } from "node:module";
import type * as OpenCvTypes from "@techstark/opencv-js";
import { CnsError, messageOf } from "../core/errors.js";
import type { GrayImage } from "../image/image.js";
import type { Descriptor, Descriptors, Detector, Features, Keypoint } from "./types.js";

// The package's declarations lack many of the classes that its build has.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type OpenCv = typeof OpenCvTypes & Record<string, any>;
type Mat = OpenCvTypes.Mat;
type KeyPointVector = OpenCvTypes.KeyPointVector;
export type Keep = <T extends { delete(): void }>(object: T) => T;

/** An instance of cv.AKAZE, cv.BRISK, cv.FastFeatureDetector and the like. */
export interface Feature2D {
  detect(image: Mat, keypoints: KeyPointVector, mask: Mat): void;
  compute(image: Mat, keypoints: KeyPointVector, descriptors: Mat): void;
  detectAndCompute(image: Mat, mask: Mat, keypoints: KeyPointVector, descriptors: Mat): void;
  delete(): void;
}

const DEGREE = Math.PI / 180;
let loading: Promise<OpenCv> | undefined;

export function loadOpenCv(): Promise<OpenCv> {
  loading ??= new Promise((resolve) => {
    // Emscripten installs handlers that would take over the host program's own errors.
    const events: NodeJS.EventEmitter = process;
    const before = ["uncaughtException", "unhandledRejection"].map((name) => [name, events.listeners(name)] as const);
    const cv = createRequire(import.meta.url)("@techstark/opencv-js");
    for (const [name, known] of before) {
      for (const listener of events.listeners(name)) {
        if (!known.includes(listener)) events.off(name, listener as () => void);
      }
    }
    const ready = (): void => {
      delete cv.then; // the module resolves to itself, so awaiting it would never end
      resolve(cv);
    };
    if (cv.Mat) ready();
    else cv.onRuntimeInitialized = ready;
  });
  return loading;
}

/** Runs `work`, frees each object that it passed to `keep`, and turns OpenCV's exceptions into readable errors. */
export function withOpenCv<T>(cv: OpenCv, work: (keep: Keep) => T): T {
  const kept: { delete(): void }[] = [];
  try {
    return work((object) => (kept.push(object), object));
  } catch (error) {
    if (typeof error !== "number") throw error;
    const reason = messageOf(cv.exceptionFromPtr(error).msg).replace(/^.*error: /s, "");
    const advice = /memory/i.test(reason) ? "Use a smaller image, or ORB or SIFT." : "Check the parameters.";
    throw new CnsError(`OpenCV.js failed: ${reason.trim()}. ${advice}`);
  } finally {
    for (const object of kept) object.delete();
  }
}

/** A copy of the image, or an empty matrix for none. The caller deletes it. */
export function toMat(cv: OpenCv, image?: GrayImage): Mat {
  if (!image) return new cv.Mat();
  const mat = new cv.Mat(image.height, image.width, cv.CV_8UC1);
  mat.data.set(image.data);
  return mat;
}

export function fromKeypointVector(vector: KeyPointVector): Keypoint[] {
  return Array.from({ length: vector.size() }, (_, index) => {
    const { pt, size, angle, response, octave, class_id: classId } = vector.get(index);
    return { x: pt.x, y: pt.y, size, angleRad: angle === -1 ? undefined : angle * DEGREE, response, octave, classId };
  });
}

/** The caller deletes the result. */
export function toKeypointVector(cv: OpenCv, keypoints: readonly Keypoint[]): KeyPointVector {
  const vector = new cv.KeyPointVector();
  for (const { x, y, size, angleRad, response, octave = 0, classId = -1 } of keypoints) {
    const angle = angleRad === undefined ? -1 : (((angleRad / DEGREE) % 360) + 360) % 360;
    vector.push_back({ pt: { x, y }, size, angle, response, octave, class_id: classId } as never); // declared as a Point;
  }
  return vector;
}

/** Our interfaces around an OpenCV algorithm, which it then owns. `layout` says what its descriptors are. */
export function wrapFeature2D(
  cv: OpenCv,
  algorithm: Feature2D,
  layout: Pick<Descriptors, "norm" | "length"> = { norm: "hamming", length: 0 },
): Required<Detector & Descriptor> {
  const collect = ({ width, height }: GrayImage, vector: KeyPointVector, rows: Mat): Features => {
    const keypoints = fromKeypointVector(vector);
    const length = keypoints.length > 0 ? rows.cols : layout.length;
    const descriptors: Descriptors =
      layout.norm === "hamming"
        ? { norm: layout.norm, length, data: new Uint8Array(keypoints.length > 0 ? rows.data : []) }
        : { norm: layout.norm, length, data: new Float32Array(keypoints.length > 0 ? rows.data32F : []) };
    return { width, height, keypoints, descriptors };
  };
  // OpenCV asserts on images too small to hold any keypoint.
  const isUsable = (image: GrayImage): boolean => Math.min(image.width, image.height) >= 8;
  let isDisposed = false;
  return {
    detect: (image, mask) =>
      withOpenCv(cv, (keep) => {
        const vector = keep(new cv.KeyPointVector());
        if (isUsable(image)) algorithm.detect(keep(toMat(cv, image)), vector, keep(toMat(cv, mask)));
        return fromKeypointVector(vector);
      }),
    extract: (image, mask) =>
      withOpenCv(cv, (keep) => {
        const [vector, rows] = [keep(new cv.KeyPointVector()), keep(new cv.Mat())];
        if (isUsable(image)) algorithm.detectAndCompute(keep(toMat(cv, image)), keep(toMat(cv, mask)), vector, rows);
        return collect(image, vector, rows);
      }),
    describe: (image, keypoints) =>
      withOpenCv(cv, (keep) => {
        const [vector, rows] = [keep(toKeypointVector(cv, isUsable(image) ? keypoints : [])), keep(new cv.Mat())];
        if (vector.size() > 0) algorithm.compute(keep(toMat(cv, image)), vector, rows);
        return collect(image, vector, rows);
      }),
    dispose: () => {
      if (!isDisposed) algorithm.delete();
      isDisposed = true;
    },
  };
}
