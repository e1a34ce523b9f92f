// What a run tells its caller as it goes, as for the live page.
import type { ClosedLoop, EpisodeReplay } from "./validation.js";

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

export interface TrainingValidation extends ClosedLoop {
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
