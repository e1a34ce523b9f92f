// How simulators and datasets feed the trainer. The trainer works out teachers and labels from the true poses.
import type { Random } from "../../core/random.js";
import type { Pose, Twist } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import type { Bodies } from "../../sim/bodies.js";

export interface TrainingFrame {
  /** x0, y0, x1, y1, … in the normalised plane; ignored where `visible` is 0. */
  points: Float32Array;
  visible: Uint8Array;
  /** Where the camera was when it took this frame. */
  wMc: Pose;
  /** Without it, every node lies on the target, which stands still. */
  bodies?: Bodies;
}

/** One goal in one scene. A worker holds as many at once as its share of the batch. */
export interface TrainingEpisode {
  /** At least three, in the normalised plane. */
  goalPoints: Float32Array;
  /** Each goal point's place in the world when the goal was taught, in metres. */
  scenePoints: readonly Vec3[];
  wMgoal: Pose;
  distancePrior: number;
  /** A match is labelled wrong if it is over 5 px off. This gives a pixel its size: that of the default camera unless told. */
  focalPx?: number;
  /** True for a recording, which goes its own way whatever `advance` is given. */
  recorded?: boolean;
  /** Starts, or starts again from another pose. */
  begin(): Promise<TrainingFrame>;
  /** Moves for one frame at the protocol's gain times this velocity. Resolves to undefined when the episode is over. */
  advance(velocity: Twist): Promise<TrainingFrame | undefined>;
  dispose?(): Promise<void>;
}

export interface EpisodeSource {
  /** All chance must come from `random`, which belongs to this episode alone. */
  episode(random: Random): Promise<TrainingEpisode>;
  dispose?(): Promise<void>;
}

/** An episode of the validation lasts five seconds. */
export const VALIDATION = { rateHz: 20, steps: 100 } as const;

export interface ValidationScene {
  /** Results are given for each condition. */
  condition: string;
  /** The same episode each time. */
  open(): TrainingEpisode | Promise<TrainingEpisode>;
}

/** What `--env` names. */
export interface Environment<Settings> {
  /** Its frames cost more than the network does, whatever their points, so workers do not exchange its episodes. */
  drawsPictures?: boolean;
  /** A working distance does not change its scenes. */
  keepsItsSize?: boolean;
  /** Each worker opens a source of its own. */
  open(settings: Settings): EpisodeSource | Promise<EpisodeSource>;
  /** Its `count` scenes of points, or about as many. Without it, the architecture's point environment validates. */
  validationScenes?(settings: Settings, count: number): ValidationScene[];
  /** If it draws pictures: episodes that run at the validation's rate and do not end by themselves. */
  openValidation?(settings: Settings): Promise<EpisodeSource>;
}
