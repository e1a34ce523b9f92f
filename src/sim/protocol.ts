// The published evaluation protocol, and the measurements of one episode under it.
import { median } from "../core/statistics.js";
import { poseError, type Pose } from "../geometry/pose.js";
import { norm, subtract } from "../geometry/vector.js";
import { DEFAULT_GAIN } from "../servo/steering/default-gain.js";

export const PROTOCOL = {
  gain: DEFAULT_GAIN,
  rateHz: 50,
  /** 600 steps at the protocol's rate. */
  maxSeconds: 12,
  stop: { waitingTime: 0.5, threshold: 0.005 },
  /** A camera that has been lost for this long stands still for good. */
  maxLostSeconds: 1,
  /** From the world's origin, which is the middle of the scene. */
  maxRangeM: 1.8,
} as const;

/** The final error must be under these degrees, and under this share of the goal's distance. */
export const SUCCESS_RULES = {
  published: { degrees: 10, share: 0.1 },
  strict: { degrees: 0.5, share: 0.005 },
} as const;

/** Whether a final error meets one of the rules: the published one unless told. */
export function isSuccess(
  error: { mm: number; degrees: number },
  wMgoal: Pose,
  rule: keyof typeof SUCCESS_RULES = "published",
): boolean {
  const { degrees, share } = SUCCESS_RULES[rule];
  return error.degrees < degrees && error.mm / 1000 / norm(wMgoal.t) < share;
}

/** Above the table and within range. A pose that is not finite is outside. */
export function isInWorkspace(wMc: Pose, rangeM: number = PROTOCOL.maxRangeM): boolean {
  return wMc.t[2] > 0 && norm(wMc.t) < rangeM;
}

/** A user's scenes may be larger than the published ones, whose cameras stand within half the range. */
export function workspaceRange(wMstart: Pose, wMgoal: Pose): number {
  return Math.max(PROTOCOL.maxRangeM, 2 * norm(wMstart.t), 2 * norm(wMgoal.t));
}

export const STAGES = ["simulator", "frontEnd", "graph", "network"] as const;
export type StageMs = Record<(typeof STAGES)[number], number>;

export const UNTIMED: StageMs = { simulator: 0, frontEnd: 0, graph: 0, network: 0 };

export const ENDINGS = ["arrived", "out of steps", "lost", "left the workspace", "unusable goal"] as const;
export type Ending = (typeof ENDINGS)[number];

export interface Outcome {
  ending: Ending;
  success: boolean;
  strictSuccess: boolean;
  mm: number;
  degrees: number;
  steps: number;
  /** The length of the camera's path over the straight line from the start to the goal. */
  pathRatio: number;
  /** The median of a step. */
  ms: StageMs;
}

/** Follows one episode step by step, applies the protocol's limits, and measures the outcome. */
export class EpisodeScorer {
  readonly #wMgoal: Pose;
  readonly #rateHz: number;
  readonly #straightM: number;
  readonly #rangeM: number;
  readonly #times: StageMs[] = [];
  #wMc: Pose;
  #pathM = 0;
  #lostSteps = 0;

  constructor({ wMstart, wMgoal }: { wMstart: Pose; wMgoal: Pose }, rateHz: number) {
    this.#wMc = wMstart;
    this.#wMgoal = wMgoal;
    this.#rateHz = rateHz;
    this.#straightM = norm(subtract(wMgoal.t, wMstart.t));
    this.#rangeM = workspaceRange(wMstart, wMgoal);
  }

  /** Notes a step taken at wMc. Returns why the episode must end here, if it must. */
  step(wMc: Pose, lost: boolean, ms: StageMs): Ending | undefined {
    this.#pathM += norm(subtract(wMc.t, this.#wMc.t));
    this.#wMc = wMc;
    this.#lostSteps = lost ? this.#lostSteps + 1 : 0;
    this.#times.push(ms);
    if (!isInWorkspace(wMc, this.#rangeM)) return "left the workspace";
    if (this.#lostSteps >= PROTOCOL.maxLostSeconds * this.#rateHz) return "lost";
    return this.#times.length >= PROTOCOL.maxSeconds * this.#rateHz ? "out of steps" : undefined;
  }

  /** Success depends on the last pose alone, however the episode ended. */
  outcome(ending: Ending): Outcome {
    const { mm, degrees } = poseError(this.#wMc, this.#wMgoal);
    const ms = STAGES.map((stage) => [stage, median(this.#times.map((times) => times[stage])) || 0]);
    return {
      ending,
      success: isSuccess({ mm, degrees }, this.#wMgoal),
      strictSuccess: isSuccess({ mm, degrees }, this.#wMgoal, "strict"),
      mm,
      degrees,
      steps: this.#times.length,
      pathRatio: this.#straightM > 0 ? this.#pathM / this.#straightM : 1,
      ms: Object.fromEntries(ms) as StageMs,
    };
  }
}
