// One environment of the batch: an episode, its latest frame, and the recurrent state that the last window left.
import type { Twist } from "../geometry/pose.js";
import type { Goal } from "../graph/batch.js";
import { findClusters } from "../graph/clusters.js";
import type { Architecture } from "../policy/networks/architecture.js";
import type { Teacher } from "../sim/teachers.js";
import { labelFrame, logDepthsOf, type Sample } from "./labels.js";
import type { TrainingEpisode, TrainingFrame } from "./sources/source.js";

export class BatchSlot {
  readonly goal: Goal;
  frame!: TrainingFrame;
  sample!: Sample;
  /** One array for each part of the state; absent before the first window. */
  state?: Float32Array[];
  /** The episode has ended once. The scene then fills up the window, and is replaced after it. */
  ended = false;
  readonly #logDepth: Float32Array;

  constructor(
    readonly episode: TrainingEpisode,
    architecture: Architecture,
    readonly teacher: Teacher,
    readonly teacherDrives = false,
  ) {
    const points = episode.goalPoints;
    this.goal = { points, ...findClusters(points, architecture.clusterCount(points.length / 2)) };
    this.#logDepth = logDepthsOf(episode);
  }

  async begin(): Promise<this> {
    this.observe(await this.episode.begin());
    return this;
  }

  /** The velocity in m/s and rad/s, from the network's output. */
  commandOf(output: ArrayLike<number>): Twist {
    if (this.teacherDrives) return this.sample.teacherVelocity;
    const { distancePrior } = this.episode;
    return [
      output[0] * distancePrior,
      output[1] * distancePrior,
      output[2] * distancePrior,
      output[3],
      output[4],
      output[5],
    ];
  }

  /** Moves on by one frame. Resolves to false if the episode was over and has begun again. */
  async advance(output: ArrayLike<number>): Promise<boolean> {
    const command = this.commandOf(output);
    const next = this.sample.usable && command.every(Number.isFinite) ? await this.episode.advance(command) : undefined;
    this.observe(next ?? (await this.episode.begin()));
    this.ended ||= !next;
    return next !== undefined;
  }

  observe(frame: TrainingFrame): void {
    this.frame = frame;
    const policyDrives = !this.teacherDrives && !this.episode.recorded;
    this.sample = labelFrame(this.episode, frame, this.#logDepth, this.teacher, policyDrives);
  }
}
