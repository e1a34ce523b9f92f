// The live page, as the control loop sees it. A step only notes a few numbers; some times a second the newest state is
// copied to the server's thread. Only teaching and a guide's video ever wait for a browser.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { CnsError, messageOf, warn } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";
import { clamp } from "../core/statistics.js";
import type { Image } from "../image/image.js";
import { jpegUrl } from "../image/thumbnail.js";
import type { EpisodeOutcome } from "../servo/trace.js";
import { panelsOf, type Panel, type ViewedFrame, type Viewer } from "../servo/viewer.js";
import { BY_STEP, Curves, type ChartStyle } from "./live/curves.js";
import { LiveEpisode, type LiveScene } from "./live/episode.js";
import type { Choice, GuideView, Headline, ServerReply, ServerSetup, Snapshot, TeachingView } from "./live/state.js";
import { outcomeOfTally, withEpisode, type RunOutcome, type Tally } from "./outcome.js";
import { buildPage, html } from "./page.js";

export interface LivePageOptions {
  title?: string;
  /** By default all three. */
  panels?: readonly Panel[];
  /** 0 takes any free port. By default 7878, or a free one if that is taken. */
  port?: number;
}

/** @internal */
export interface ShownGoal extends Pick<TeachingView, "message" | "warnings" | "handHeld"> {
  picture?: Image;
}

const USUAL_PORT = 7878;
const MIN_INTERVAL_MS = 100;
/** Also the interval while no page is looking. */
const MAX_INTERVAL_MS = 1000;
/** The most that copying may take of the loop's time; large images are sent less often. */
const COPY_SHARE = 0.02;
/** The goal that is being taught travels with every state. */
const MAX_GOAL_SIDE = 1000;

function portMessage(port: number, { code, message }: { code: string; message: string }): string {
  const reason = { EADDRINUSE: "it is in use", EACCES: "permission is denied" }[code] ?? message;
  return `Cannot serve the live page on port ${port} of 127.0.0.1: ${reason}. Choose another port, or 0 for a free one.`;
}

/** Cloning a view copies its whole buffer, which may be a WebAssembly heap. */
function trimmed<T extends Uint8Array | Float32Array>(view: T): T {
  if (view.byteLength === view.buffer.byteLength) return view;
  return (view instanceof Float32Array ? new Float32Array(view) : new Uint8Array(view)) as T;
}

function copyable(image: Image | undefined): Image | undefined {
  return image && { width: image.width, height: image.height, format: image.format, data: trimmed(image.data) };
}

export class LivePage implements Viewer {
  readonly #worker: Worker;
  readonly #askedAt: Float64Array;
  readonly #exited: Promise<unknown>;
  readonly #runCurves = new Curves();
  #episode = new LiveEpisode("");
  #headline?: Headline;
  #teaching?: TeachingView;
  #guide?: Snapshot["guide"];
  #tally: Tally = { counts: [] };
  #outcome?: Snapshot["outcome"];
  #sentGoal?: Image;
  #goalId = 0;
  #nextSendAt = 0;
  #timer?: NodeJS.Timeout;
  #closed = false;

  private constructor(
    readonly url: string,
    worker: Worker,
    askedAt: Float64Array,
  ) {
    [this.#worker, this.#askedAt] = [worker, askedAt];
    this.#exited = new Promise((resolve) => worker.once("exit", resolve));
    // A moving arm matters more than its picture.
    worker.on("error", (error) => warn(`The live page has stopped: ${messageOf(error)}`));
    worker.unref();
  }

  /** Starts the server, and names its address on standard error. */
  static async open({ title = "Live view", panels = panelsOf(true), port }: LivePageOptions = {}): Promise<LivePage> {
    if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65535))
      throw new CnsError(`The live page's port must be a whole number from 0 to 65535, not ${port}.`);
    const body = html`<header>
        <div>
          <p class="brand">cns-servo <b id="status" class="badge">waiting</b></p>
          <h1>${title} <small id="label"></small></h1>
        </div>
        <dl id="figures" class="figures"></dl>
      </header>
      <section id="outcome" role="alert" hidden></section>
      <p id="tally" class="tally" hidden></p>
      <main id="panels" class="grid"><h2 id="caption" hidden></h2></main>`;
    const ports = port === undefined ? [USUAL_PORT, 0] : [port];
    const askedAt = new Float64Array(new SharedArrayBuffer(8));
    const workerData: ServerSetup = { ports, askedAt, page: await buildPage("live", title, body, panels) };
    const worker = new Worker(packagePath("dist", "view", "live", "server.js"), { workerData, execArgv: [] });
    const [reply] = (await once(worker, "message")) as [ServerReply];
    if (!("port" in reply)) {
      await worker.terminate();
      throw new CnsError(portMessage(ports[0], reply));
    }
    const page = new LivePage(`http://127.0.0.1:${reply.port}/`, worker, askedAt);
    console.error(`Live page: ${page.url}`);
    return page;
  }

  /** Begins an episode. The curves made with `plot` stay. */
  reset(label = this.#episode.label): void {
    this.#episode = new LiveEpisode(label);
    this.#sentGoal = undefined;
    this.#goalId++;
  }

  showFrame(frame: ViewedFrame): void {
    this.#episode.addFrame(frame);
    this.#changed();
  }

  showScene(scene: LiveScene): void {
    this.#episode.addScene(scene);
    this.#changed();
  }

  /** Puts the whole run's figures at the top, in place of the episode's. With none, the episode's return. */
  showHeadline(headline?: Headline): void {
    this.#headline = headline;
    this.#changed();
  }

  /** Adds a point to a curve that lasts for the whole run. A chart keeps the style of its first point. */
  plot(chart: string, series: string, x: number, y: number, style: ChartStyle = BY_STEP): void {
    this.#runCurves.add(chart, series, x, y, style);
    this.#changed();
  }

  /** Says how many episodes the run is to have. */
  planEpisodes(planned: number): void {
    this.#tally = { ...this.#tally, planned };
    this.#changed();
  }

  /** Adds an episode that has ended to the tally. */
  countEpisode(episode: EpisodeOutcome): void {
    this.#tally = withEpisode(this.#tally, episode);
    this.#changed();
  }

  get outcome(): RunOutcome | undefined {
    return this.#outcome;
  }

  /** Says how the whole run ended. Without it, `dispose` sums up the tally. */
  conclude(outcome: RunOutcome): void {
    this.#outcome = { ...outcome, at: Date.now() };
    if (!this.#closed) this.#send();
  }

  /** @internal Shows a goal that is being taught. */
  async showGoal({ picture, ...words }: ShownGoal, asked?: Pick<TeachingView, "question" | "maySave">): Promise<void> {
    const url = picture && (await jpegUrl(picture, MAX_GOAL_SIDE));
    this.#teaching = { picture: url, width: picture?.width ?? 0, height: picture?.height ?? 0, ...words, ...asked };
    this.#send();
  }

  /** @internal Shows it, and waits for a box or the wish to save. Rejects with the signal's reason. */
  async askRegion(goal: ShownGoal, maySave: boolean, signal: AbortSignal): Promise<Choice> {
    await this.showGoal(goal, { question: randomUUID(), maySave });
    const [choice] = (await once(this.#worker, "message", { signal }).catch((error: unknown) => {
      throw signal.aborted ? signal.reason : error;
    })) as [Choice];
    await this.showGoal({ ...goal, message: choice.save ? "Saving the goal…" : "Choosing the nodes…" });
    return choice;
  }

  /** @internal Shows a person what to do. The page withdraws it after `validMs`. */
  showGuide(view: GuideView, image: Image, validMs: number): void {
    this.#guide = { view, image: copyable(image)!, expiresAt: Date.now() + validMs };
    if (this.#isWatched && !this.#closed) this.#send();
    else this.#changed();
  }

  /** @internal Resolves once a browser shows the page, or at the signal. */
  async awaitVisitor(signal: AbortSignal): Promise<void> {
    while (!this.#isWatched && !signal.aborted) await sleep(MIN_INTERVAL_MS);
  }

  /** An open page keeps the last picture. */
  async dispose(): Promise<void> {
    if (!this.#closed) {
      this.conclude(this.#outcome ?? outcomeOfTally(this.#tally));
      this.#closed = true;
      this.#worker.ref();
      this.#worker.postMessage("end");
    }
    await this.#exited;
  }

  get #isWatched(): boolean {
    return Date.now() - this.#askedAt[0] < 3 * MAX_INTERVAL_MS;
  }

  #changed(): void {
    if (this.#closed) return;
    const waitMs = this.#nextSendAt - performance.now();
    // A busy loop never lets a timer fire, and one that pauses needs the timer for its last step.
    if (waitMs <= 0) this.#send();
    else this.#timer ??= setTimeout(() => this.#send(), waitMs).unref();
  }

  #send(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const startedAt = performance.now();
    this.#worker.postMessage(this.#snapshot());
    const costMs = performance.now() - startedAt;
    // The upper bound keeps one copy that the system interrupted from freezing the page.
    const intervalMs = this.#isWatched ? clamp(costMs / COPY_SHARE, MIN_INTERVAL_MS, MAX_INTERVAL_MS) : MAX_INTERVAL_MS;
    this.#nextSendAt = startedAt + intervalMs;
  }

  #snapshot(): Snapshot {
    const { frame, headline, curves, drawing } = this.#episode;
    const hasNewGoal = frame?.goal !== this.#sentGoal;
    if (hasNewGoal) [this.#sentGoal, this.#goalId] = [frame?.goal, this.#goalId + 1];
    return {
      ...(this.#headline ?? headline),
      caption: this.#headline && headline.label,
      outcome: this.#outcome,
      tally: this.#tally,
      charts: [...this.#runCurves.charts, ...curves.charts],
      scene: drawing,
      teaching: this.#teaching,
      guide: this.#guide,
      goalId: this.#goalId,
      frame: frame && {
        goalPx: trimmed(frame.goalPx),
        currentPx: trimmed(frame.currentPx),
        visible: trimmed(frame.visible),
        clusterOf: frame.clusterOf,
        centres: frame.centres,
        goal: hasNewGoal ? copyable(frame.goal) : undefined,
        current: copyable(frame.current),
      },
    };
  }
}
