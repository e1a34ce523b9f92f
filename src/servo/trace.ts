// The record of one episode. Simulators and the robot fill it, and the report draws it.
// It is plain JSON of bounded size, so it can cross threads and stand in a journal.
import type { Pose, Twist } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import type { Image } from "../image/image.js";
import { thumbnail } from "../image/thumbnail.js";
import { LostSpans, type LostSpan } from "./lost-spans.js";

export interface ErrorSize {
  mm: number;
  degrees: number;
}

/** What the servo believes its error to be. */
export interface StatedError extends ErrorSize {
  uncertaintyMm: number;
  uncertaintyDeg: number;
}

export interface TraceStep {
  seconds: number;
  /** The commanded velocity. */
  velocity: Readonly<Twist>;
  /** How many keypoints of the goal were found. */
  matches: number;
  lost?: boolean;
  /** Where the frame was taken, if that is known. */
  wMc?: Pose;
  /** The mean distance between matched keypoints. */
  errorPx?: number;
  /** The true error, where that is the target's and not the camera's from `wMgoal`. */
  error?: ErrorSize;
  stated?: StatedError;
}

export interface EpisodeSetup {
  /** Episodes with one name start alike, and the report compares their policies: "scene 17". */
  name: string;
  /** The checkpoint's label, or "ibvs". */
  policy: string;
  /** A part of the benchmark: "under 45°". */
  group?: string;
  wMgoal?: Pose;
  /** Points of the scene in the world, for the 3-D view. */
  scenePoints?: readonly Vec3[];
}

export interface EpisodeOutcome {
  /** Undefined if the episode has no score: nothing moved, it was interrupted, or nothing tells the truth. */
  success: boolean | undefined;
  /** Why it ended, in a few words: "arrived", "out of steps". */
  ending: string;
}

export interface EpisodeTrace extends EpisodeSetup, EpisodeOutcome {
  /** Evenly thinned to at most `MAX_TRACE_STEPS`; the first and the last step are always there. */
  steps: TraceStep[];
  stepCount: number;
  lostCount: number;
  /** Where and why the target was lost, if the steps came with reasons. Of very many spans, the longest. */
  lostSpans?: LostSpan[];
  /** The error by which it was judged, if that is not the last step's. */
  finalError?: ErrorSize;
  /** The servo's own words for its ending. */
  reason?: string;
  /** Small pictures as data URLs. */
  images: { goal?: string; start?: string; final?: string };
}

export const MAX_TRACE_STEPS = 160;
const MAX_SCENE_POINTS = 160;

/** An even sample of a sequence of unknown length, in bounded memory, with its first and last item. */
export class EvenSample<T> {
  #kept: T[] = [];
  #stride = 1;
  #last: T | undefined;
  #count = 0;

  constructor(readonly limit: number) {}

  get count(): number {
    return this.#count;
  }

  add(item: T): void {
    if (this.#count++ % this.#stride === 0) this.#kept.push(item);
    this.#last = item;
    if (this.#kept.length < this.limit) return;
    this.#kept = this.#kept.filter((_, index) => index % 2 === 0);
    this.#stride *= 2;
  }

  get items(): T[] {
    const lastIsKept = this.#count === 0 || (this.#count - 1) % this.#stride === 0;
    return lastIsKept ? [...this.#kept] : [...this.#kept, this.#last as T];
  }
}

/** At most `limit` items, evenly spaced, with the first and the last. */
export function thin<T>(items: readonly T[], limit: number): T[] {
  if (items.length <= limit) return [...items];
  return Array.from({ length: limit }, (_, i) => items[Math.round((i * (items.length - 1)) / (limit - 1))]);
}

export class TraceRecorder {
  readonly #setup: EpisodeSetup;
  readonly #steps = new EvenSample<TraceStep>(MAX_TRACE_STEPS);
  readonly #images: { goal?: Image; start?: Image; final?: Image } = {};
  readonly #lostSpans = new LostSpans();
  #lostCount = 0;

  constructor({ goal, ...setup }: EpisodeSetup & { goal?: Image }) {
    this.#setup = { ...setup, scenePoints: setup.scenePoints && thin(setup.scenePoints, MAX_SCENE_POINTS) };
    this.#images.goal = goal;
  }

  /**
   * Call it at every step. A camera may reuse its buffer: the first image is copied, the last is read by `finish`.
   * Lost steps that come with a `reason` are gathered into spans.
   */
  add(step: TraceStep, image?: Image, reason?: string): void {
    if (step.lost && reason) this.#lostSpans.add(this.#steps.count, step.seconds, reason, image);
    this.#steps.add(step);
    if (step.lost) this.#lostCount++;
    if (!image) return;
    this.#images.start ??= { ...image, data: new Uint8Array(image.data) };
    this.#images.final = image;
  }

  async finish({ success, ending }: EpisodeOutcome): Promise<EpisodeTrace> {
    const images: EpisodeTrace["images"] = {};
    for (const moment of ["final", "start", "goal"] as const) {
      const image = this.#images[moment];
      if (image) images[moment] = await thumbnail(image);
    }
    const { items: steps, count: stepCount } = this.#steps;
    const lostSpans = await this.#lostSpans.finish();
    const lost = { lostCount: this.#lostCount, ...(lostSpans.length > 0 && { lostSpans }) };
    return { ...this.#setup, success, ending, steps, stepCount, ...lost, images };
  }
}
