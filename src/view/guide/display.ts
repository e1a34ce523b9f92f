// Keeps the page current: the camera's picture, with the newest advice for as long as that may be believed.
import type { Point } from "../../features/reference/polygon.js";
import type { LiveCamera } from "../../robot/camera/live-camera.js";
import type { Frame } from "../../servo/devices.js";
import type { ErrorSize } from "../../servo/trace.js";
import type { LivePage } from "../live.js";
import type { Advice, GuideView } from "../live/state.js";

export interface DisplayOptions {
  tolerance: ErrorSize;
  /** What a frame has shown is withdrawn once the frame is this old. */
  frameTimeoutSeconds: number;
  /** Told of each change of state. */
  onState(advice: Advice): void;
}

export interface Shown {
  advice: Advice;
  /** The goal's outline. */
  wanted?: Point[];
  /** What was assumed, if the millimetres are only approximate. */
  assumption?: string;
  /** The frame in which the target was found, and where. */
  found?: { frame: Frame; seen: GuideView["seen"] };
}

/** Between steps, and while there are none, the page is brought up to date this often. */
const REFRESH_MS = 70;

const STALLS = {
  silent: { headline: "No picture", detail: "The camera has stopped sending. Check its cable and its driver." },
  frozen: {
    headline: "The picture is frozen",
    detail: "Every frame is exactly the same. A compressed stream of a still scene does that too: nudge the camera.",
  },
  slow: {
    headline: "Too slow",
    detail: "This computer is not keeping up. Use a smaller --camera-size, or a longer --frame-timeout.",
  },
};

export class Display {
  readonly #timer = setInterval(() => void this.#refresh(), REFRESH_MS);
  #shown: Shown = { advice: { state: "waiting", headline: "Starting", detail: "" } };
  #sent?: Advice;

  constructor(
    readonly page: LivePage,
    readonly camera: LiveCamera,
    readonly options: DisplayOptions,
  ) {}

  /** What the page was last told. */
  get advice(): Advice | undefined {
    return this.#sent;
  }

  async show(shown: Shown): Promise<void> {
    this.#shown = shown;
    await this.#refresh();
  }

  dispose(): void {
    clearInterval(this.#timer);
  }

  async #refresh(): Promise<void> {
    const newest = await this.camera.peek();
    const { tolerance, frameTimeoutSeconds, onState } = this.options;
    const now = this.camera.clock();
    const stall = this.#stallAt(now);
    const { wanted, assumption } = this.#shown;
    const advice: Advice = stall ? { state: "stalled", ...STALLS[stall] } : this.#shown.advice;
    const found = stall ? undefined : this.#shown.found;
    // An outline belongs to its own frame.
    const image = found?.frame.image ?? newest;
    if (found && advice === this.#sent) return;
    if (advice.state !== this.#sent?.state) onState(advice);
    this.#sent = advice;
    const validSeconds = (found?.frame.seconds ?? now) + frameTimeoutSeconds - now;
    const { width, height } = image;
    const view = { ...advice, width, height, tolerance, assumption, wanted, seen: found?.seen };
    this.page.showGuide(view, image, 1000 * validSeconds);
  }

  #stallAt(now: number): keyof typeof STALLS | undefined {
    const { arrivedAt, changedAt } = this.camera;
    const isOld = (seconds: number): boolean => now - seconds > this.options.frameTimeoutSeconds;
    if (isOld(changedAt)) return arrivedAt > changedAt && !isOld(arrivedAt) ? "frozen" : "silent";
    return isOld(this.#shown.found?.frame.seconds ?? now) ? "slow" : undefined;
  }
}
