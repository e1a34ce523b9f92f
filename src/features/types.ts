// What a detector, a descriptor and a matcher must do. Each may answer at once or with a promise.
import type { GrayImage } from "../image/image.js";

export type Awaitable<T> = T | Promise<T>;

/** In the pixels of the image that was given, with pixel centres at whole numbers. */
export interface Keypoint {
  x: number;
  y: number;
  /** The diameter of the neighbourhood, as OpenCV counts it for the same detector. */
  size: number;
  /** From the x axis towards the y axis (clockwise on the screen). Absent if the detector has no orientation. */
  angleRad?: number;
  /** Larger is stronger. */
  response: number;
  /** The pyramid level and a free tag, each meaningful only to the detector that set it. */
  octave?: number;
  classId?: number;
}

/** One row of `length` values for each keypoint. Binary descriptors are packed, eight bits a value. */
export type Descriptors =
  { norm: "hamming"; length: number; data: Uint8Array } | { norm: "l1" | "l2"; length: number; data: Float32Array };

/** The described keypoints of one image of the given size. */
export interface Features {
  width: number;
  height: number;
  keypoints: Keypoint[];
  descriptors: Descriptors;
}

/** Two keypoints, by index, that show the same thing. A smaller distance is a better match. */
export interface Match {
  query: number;
  train: number;
  distance: number;
}

/** For parts that hold memory or sessions outside the JavaScript heap. */
export interface Releasable {
  dispose?(): Awaitable<void>;
}

export interface Detector extends Releasable {
  /** Keypoints lie only where the mask, of the image's size, is not zero. */
  detect(image: GrayImage, mask?: GrayImage): Awaitable<Keypoint[]>;
  /** Detects and describes with the same algorithm in one pass, where that shares work. */
  extract?(image: GrayImage, mask?: GrayImage): Awaitable<Features>;
}

export interface Descriptor extends Releasable {
  /** May drop keypoints that it cannot describe, and may give them an angle: use those of the result. */
  describe(image: GrayImage, keypoints: readonly Keypoint[]): Awaitable<Features>;
}

export interface Matcher extends Releasable {
  /** The matches that pass the matcher's own filters. In a front end, the query is the goal and `train` the frame. */
  match(query: Features, train: Features): Awaitable<Match[]>;
}

/** Unverified matches from the goal's keypoints (`query`) to the keypoints of one frame (`train`). */
export interface FrameMatches {
  keypoints: Keypoint[];
  matches: Match[];
}

/**
 * Matches frames against one goal, whatever their size. A detector, a descriptor and a matcher together make one;
 * a detector-free network is one by itself. Verification, quarter turns and tracking are built on top.
 */
export interface GoalMatcher extends Releasable {
  /** Resolves to the goal's keypoints, fixed until the next goal. `affine` asks for tilted views, and may be ignored. */
  setGoal(goal: GrayImage, mask?: GrayImage, affine?: boolean): Awaitable<Keypoint[]>;
  matchFrame(frame: GrayImage): Awaitable<FrameMatches>;
}
