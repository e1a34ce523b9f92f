// From pictures to the target's nodes: a source of measurements, and the estimator that judges them.
import { CnsError } from "../core/errors.js";
import type { Assessment } from "../estimation/assessment.js";
import type { Estimate, FrameFacts } from "../estimation/estimate.js";
import { Estimator } from "../estimation/estimator.js";
import { KeypointMatcher } from "../features/matching/keypoint-matcher.js";
import type { FrontEndOptions } from "../features/options.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import type { GrayImage, Image } from "../image/image.js";
import type { GoalPicture } from "../tracking/weighing.js";
import { Detecting, MatchReader } from "../tracking/matches.js";
import { foundIn, type GoalNode, type Sighting } from "../tracking/sighting.js";
import { type NodeSource, Tracker } from "../tracking/tracker.js";

/** Frames that come with no time are taken to come at this rate. */
const ASSUMED_PERIOD_SECONDS = 1 / 30;

function unverified(matches: Sighting): Pick<Estimate, "pointsPx" | "visible"> {
  const pointsPx = new Float32Array(2 * matches.length);
  const visible = new Uint8Array(matches.length);
  for (const node of foundIn(matches)) {
    pointsPx.set([matches[node]!.x, matches[node]!.y], 2 * node);
    visible[node] = 1;
  }
  return { pointsPx, visible };
}

export class Vision {
  readonly #source: NodeSource;
  readonly #ransac: boolean;
  #aim?: { estimator: Estimator; count: number; isGray: boolean };
  #seconds = 0;

  private constructor(source: NodeSource, ransac: boolean) {
    this.#source = source;
    this.#ransac = ransac;
  }

  static async create(options: FrontEndOptions): Promise<Vision> {
    const matcher = await KeypointMatcher.create(options);
    return new Vision(options.tracking ? new Tracker(matcher, options) : new Detecting(matcher), options.ransac);
  }

  /** Resets all state. Resolves to the target's nodes; those of the bench around a region stay inside. */
  async setGoal(
    picture: GoalPicture,
    intrinsic: Intrinsic,
    distanceM: number,
  ): Promise<{ nodes: GoalNode[]; assessment: Assessment }> {
    this.#aim = undefined;
    const { goal, itself } = await this.#source.setGoal(picture);
    const nodes = goal.nodes.filter(({ membership }) => membership > 0);
    const estimator = new Estimator(goal, itself, intrinsic, distanceM);
    this.#aim = { estimator, count: nodes.length, isGray: picture.image.format === "gray" };
    this.#seconds = 0;
    return { nodes, assessment: estimator.assessment };
  }

  async see(image: Image, gray: GrayImage, facts: Partial<FrameFacts> = {}): Promise<Estimate> {
    if (!this.#aim) throw new CnsError("The front end has no goal. Call setGoal first.");
    const { estimator, count, isGray } = this.#aim;
    this.#seconds = facts.seconds ?? this.#seconds + ASSUMED_PERIOD_SECONDS;
    const reader = await this.#source.open(isGray ? gray : image, gray);
    const estimate = await estimator.update(reader, { ...facts, seconds: this.#seconds });
    const { pointsPx, visible } =
      !this.#ransac && reader instanceof MatchReader ? unverified(reader.matches) : estimate;
    return {
      ...estimate,
      pointsPx: pointsPx.slice(0, 2 * count),
      visible: visible.slice(0, count),
      bodies: estimate.bodies.slice(0, count),
    };
  }

  dispose(): Promise<void> {
    this.#aim = undefined;
    return this.#source.dispose();
  }
}
