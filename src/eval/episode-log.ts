// Everything that is noted about one episode, whichever environment runs it.
import { zeroTwist, type Pose } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import type { Image } from "../image/image.js";
import type { ServoStep } from "../servo/loop.js";
import { TraceRecorder, type EpisodeOutcome, type TraceStep } from "../servo/trace.js";
import type { Viewer } from "../servo/viewer.js";
import { thirdOf, THIRDS } from "../sim/scenes/thirds.js";
import type { JournalEntry } from "./journal/journal.js";
import type { Plan } from "./plan.js";
import { EpisodeScorer, UNTIMED, type Outcome } from "../sim/protocol.js";

/** A viewer that can also show the truth, such as the live page. */
export interface Watcher extends Viewer {
  reset(label?: string): void;
  showScene(scene: { wMc: Pose; wMgoal: Pose; scenePoints: readonly Vec3[] }): void;
  planEpisodes(planned: number): void;
  countEpisode(episode: EpisodeOutcome): void;
}

/** What reaches the episodes that run in this process. */
export interface Oversight {
  /** Is shown every step. The episodes then run in this process. */
  watcher?: Watcher;
  /** Ends the evaluation at the next step. The episodes under way are dropped. */
  signal?: AbortSignal;
}

/** One episode, for the policies that have not run it yet. */
export interface Task {
  episode: number;
  policies: number[];
}

export interface EpisodeFacts {
  episode: number;
  policy: number;
  wMstart: Pose;
  wMgoal: Pose;
  scenePoints: readonly Vec3[];
  /** Absent where the simulator draws no pictures. */
  goal?: Image;
}

export class EpisodeLog {
  readonly #facts: EpisodeFacts;
  readonly #third: number;
  readonly #trace: TraceRecorder;
  readonly #watcher?: Watcher;
  readonly #signal?: AbortSignal;

  constructor(plan: Plan, facts: EpisodeFacts, { watcher, signal }: Oversight) {
    const { wMstart, wMgoal, scenePoints, goal } = facts;
    const name = `scene ${facts.episode}`;
    const policy = plan.labels[facts.policy];
    this.#facts = facts;
    this.#watcher = watcher;
    this.#signal = signal;
    this.#third = thirdOf(wMstart, wMgoal);
    this.#trace = new TraceRecorder({ name, policy, group: THIRDS[this.#third], wMgoal, scenePoints, goal });
    watcher?.reset(`${name}, ${policy}`);
  }

  /** `wMc` is where the camera truly is. `errorPx` is not finite when the target is lost. */
  add({ seconds, twist, data: { matches, lost }, frame }: ServoStep, wMc: Pose, errorPx: number): void {
    this.#signal?.throwIfAborted();
    const step = { seconds, wMc, velocity: twist, matches, lost, ...(Number.isFinite(errorPx) && { errorPx }) };
    this.#note(step, this.#facts.goal ? frame.image : undefined);
  }

  async finish(outcome: Outcome): Promise<JournalEntry> {
    const { episode, policy } = this.#facts;
    return { episode, policy, third: this.#third, ...outcome, trace: await this.#trace.finish(outcome) };
  }

  /** An episode that could not begin counts as one lost step at its start. */
  finishUnusable(rateHz: number): Promise<JournalEntry> {
    const { wMstart } = this.#facts;
    this.#note({ seconds: 0, wMc: wMstart, velocity: zeroTwist(), matches: 0, lost: true });
    const scorer = new EpisodeScorer(this.#facts, rateHz);
    scorer.step(wMstart, true, UNTIMED);
    return this.finish(scorer.outcome("unusable goal"));
  }

  #note(step: TraceStep & { wMc: Pose }, image?: Image): void {
    this.#trace.add(step, image);
    this.#watcher?.showScene({ wMc: step.wMc, wMgoal: this.#facts.wMgoal, scenePoints: this.#facts.scenePoints });
  }
}
