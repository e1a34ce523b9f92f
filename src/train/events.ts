// What a run tells its caller as it goes, as for the live page.
import type { Pose, Twist } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import type { TrainingFrame } from "./sources/source.js";
import type { ClosedLoop, Summary } from "./validation/summary.js";

/** One validation episode, for the live page to play. */
export interface EpisodeReplay {
  wMgoal: Pose;
  scenePoints: readonly Vec3[];
  goalPoints: Float32Array;
  clusterOf: Int32Array;
  centres: Int32Array;
  steps: (TrainingFrame & { velocity: Twist })[];
}

export interface TrainingProgress {
  samples: number;
  loss: number;
  samplesPerSecond: number;
  learningRate: number;
  /** The one in progress, from 1. */
  epoch: number;
  /** Absent if only the clock ends the run. */
  epochs?: number;
  secondsLeft: number;
}

export interface TrainingValidation extends Summary {
  samples: number;
  loss: number;
  /** The one that has just ended; 0 for the weights that the run loaded. */
  epoch: number;
  isBest: boolean;
  episode?: EpisodeReplay;
}

/** The curves of a run up to where it is resumed. Runs of the first releases noted no strict successes. */
export interface TrainingHistory {
  progress: Pick<TrainingProgress, "samples" | "loss" | "samplesPerSecond">[];
  validations: (Omit<ClosedLoop, "strictSuccess"> & { samples: number; loss: number; strictSuccess?: number })[];
}

export interface TrainingCallbacks {
  /** After each update. */
  onProgress?(progress: TrainingProgress): void;
  onValidation?(result: TrainingValidation): void;
  /** Once, before a resumed run goes on. */
  onHistory?(history: TrainingHistory): void;
}
