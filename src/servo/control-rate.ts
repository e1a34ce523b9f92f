// What one control step returns. All of it is plain data, so it can cross to another thread.
import type { Twist } from "../geometry/pose.js";
import type { GrayImage } from "../image/image.js";

/** Points are x0, y0, x1, y1, …, one for each keypoint of the goal. The goal's arrays are shared between steps. */
export interface StepData {
  /** In the normalised plane. */
  goalPoints: Float32Array;
  /** In the normalised plane; meaningless where `visible` is 0. */
  currentPoints: Float32Array;
  goalPx: Float32Array;
  currentPx: Float32Array;
  visible: Uint8Array;
  /** How many points are visible. */
  matches: number;
  /** Whether the step's status is "lost". */
  lost: boolean;
  /** A cluster number for each point. */
  clusterOf: ArrayLike<number>;
  /** The index of each cluster's central point. */
  centres: ArrayLike<number>;
  goalImage: GrayImage;
  currentImage: GrayImage;
}

/** Milliseconds. */
export interface Timing {
  frontEnd: number;
  graph: number;
  network: number;
  total: number;
}

export interface ControlRate {
  /** In the current camera frame, with gain 1: the displacement that remains. Zero when lost. */
  velocity: Twist;
  status: "ok" | "lost";
  /** Why it is lost. */
  reason?: string;
  data: StepData;
  timing: Timing;
}
