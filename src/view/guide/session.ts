// A servo with a person as its arm. It guides to one goal after another, as they are taken and changed on the page.
import { join } from "node:path";
import { CnsError } from "../../core/errors.js";
import type { Assessment } from "../../estimation/assessment.js";
import type { LiveCamera } from "../../robot/camera/live-camera.js";
import { commonMask, type PhotoGoal } from "../../robot/goal-file.js";
import { assessGoal } from "../../robot/teach.js";
import type { ThreadedPipeline } from "../../robot/vision-thread.js";
import type { Arm, Camera } from "../../servo/devices.js";
import type { TargetOptions } from "../../servo/goal.js";
import { servo, type ServoStep } from "../../servo/loop.js";
import { drawGoal } from "../goal-picture.js";
import type { LivePage, ShownGoal } from "../live.js";
import type { Advice, Choice } from "../live/state.js";
import { Adviser } from "./advice.js";
import { Display, type DisplayOptions } from "./display.js";
import { outlineOfNodes, sightingOf } from "./outline.js";

export interface SessionOptions extends DisplayOptions {
  page: LivePage;
  pipeline: ThreadedPipeline;
  isCalibrated: boolean;
  /** What each goal that is taken on the page begins with. */
  target: TargetOptions;
  distance?: number;
  /** Gets a recording for each goal. */
  recordFolder?: string;
  /** Resolves to the file's path. */
  save(goal: PhotoGoal): Promise<string>;
}

export interface SessionCounts {
  frames: number;
  lostFrames: number;
  saved: string[];
  recordings: string[];
}

/** A goal with its nodes, or else with why it cannot be one. */
interface Lesson {
  goal: PhotoGoal;
  isTaken: boolean;
  nodesPx?: Float32Array;
  assessment?: Assessment;
  warnings: string[];
}

/** About an arm's length, and what `cns velocity` assumes. */
export const ASSUMED_DISTANCE_M = 0.5;

/** The person reads the page, so there is nothing to drive. */
const PERSON: Arm = { drive: async (twist) => twist, stop: async () => undefined };

const AIMING: Advice = {
  state: "waiting",
  headline: "Aim at your part",
  detail: "Hold the camera where it is to come back to, and take the goal.",
};
const LOOKING: Advice = { state: "waiting", headline: "Looking at the goal", detail: "" };

/** Leaves out a frame that repeats the one before: a frozen picture must not pass for a camera at rest. */
function withoutRepeats(camera: LiveCamera): Camera {
  let seconds = -Infinity;
  return {
    async read() {
      let frame = await camera.read();
      while (camera.changedAt === seconds) frame = await camera.read();
      seconds = camera.changedAt;
      return { image: frame.image, seconds, ageSeconds: camera.clock() - seconds };
    },
  };
}

function describe({ goal, nodesPx, isTaken, warnings }: Lesson): string {
  if (!nodesPx) return "This cannot be a goal. Drag another box, use the whole scene, or take the goal again.";
  const verdict = `The servo sees ${goal.region ? "your part" : "the scene"}, by ${nodesPx.length / 2} nodes`;
  return [
    `${verdict}${warnings.length > 0 ? ", but with a warning" : ""}.`,
    ...(goal.region ? [] : ["To follow one part, drag a loose box around it."]),
    ...(isTaken ? ["Move the camera away and back, to see whether it holds."] : []),
  ].join(" ");
}

function invitationFor({ goal, warnings }: Lesson): Advice {
  const detail = goal.region
    ? "The servo sees your part. Move the camera away, and follow the arrows back."
    : "The servo sees the scene. For one part, first drag a box around it on the goal.";
  return { state: "ready", headline: "Now move away", detail, caution: warnings[0] };
}

export class GuideSession {
  readonly counts: SessionCounts = { frames: 0, lostFrames: 0, saved: [], recordings: [] };
  readonly #options: SessionOptions;
  #lesson?: Lesson;
  #display?: Display;

  constructor(options: SessionOptions) {
    this.#options = options;
  }

  get lesson(): Readonly<Lesson> | undefined {
    return this.#lesson;
  }

  /** What the page was last told. */
  get advice(): Advice | undefined {
    return this.#display?.advice;
  }

  /** Throws if the goal cannot be servoed to. */
  async setGoal(goal: PhotoGoal, isTaken = false): Promise<void> {
    const { pipeline } = this.#options;
    const full = { ...goal, distance: goal.distance ?? ASSUMED_DISTANCE_M };
    const { nodesPx, assessment, warnings } = await assessGoal(pipeline, full);
    // The look at its own picture must not count as the first frame.
    await pipeline.setTarget(goal.image, full.distance, { region: goal.region, mask: goal.mask });
    this.#lesson = { goal, isTaken, nodesPx, assessment, warnings };
  }

  /** Resolves when the signal comes, or the camera ends. The camera must have given its first frame. */
  async run(camera: LiveCamera, signal: AbortSignal): Promise<void> {
    const ended = AbortSignal.any([signal, camera.failed]);
    const display = new Display(this.#options.page, camera, this.#options);
    this.#display = display;
    // At once: a recording takes time to close, and the camera's end must not show as a stall meanwhile.
    ended.addEventListener("abort", () => display.dispose());
    try {
      for (let choice: Choice | undefined; !ended.aborted;) {
        const round = new AbortController();
        const over = AbortSignal.any([ended, round.signal]);
        const asking = this.#awaitChange(choice?.save ?? false, over).finally(() => round.abort());
        [choice] = await Promise.all([asking, this.#guide(display, over)]).finally(() => round.abort());
        if (!choice) continue;
        await display.show({ advice: LOOKING });
        await this.#change(choice, camera);
      }
    } finally {
      display.dispose();
    }
  }

  async #guide(display: Display, signal: AbortSignal): Promise<void> {
    if (!this.#lesson) return display.show({ advice: AIMING });
    const { goal, nodesPx, isTaken, warnings } = this.#lesson;
    if (!nodesPx) return display.show({ advice: { state: "refused", headline: "No goal", detail: warnings[0] } });
    const { pipeline, tolerance, frameTimeoutSeconds, recordFolder } = this.#options;
    const { counts } = this;
    const goalDistanceM = goal.distance ?? ASSUMED_DISTANCE_M;
    const invitation = isTaken ? invitationFor(this.#lesson) : undefined;
    const adviser = new Adviser({ tolerance, goalDistanceM, frameTimeoutSeconds, invitation });
    const wanted = outlineOfNodes(nodesPx);
    const assumption = this.#assumptionFor(goal);
    const onStep = (step: ServoStep): Promise<void> => {
      const { frame, data } = step;
      counts.frames++;
      if (data.lost) counts.lostFrames++;
      const found = data.lost ? undefined : { frame, seen: sightingOf(data, wanted) };
      return display.show({ advice: adviser.next(step, frame.seconds), wanted, assumption, found });
    };
    const record = recordFolder && join(recordFolder, `goal-${counts.recordings.length + 1}`);
    await servo({ pipeline, camera: withoutRepeats(display.camera), arm: PERSON, record, signal, onStep });
    if (record) counts.recordings.push(record);
  }

  #assumptionFor({ distance }: PhotoGoal): string | undefined {
    const assumed = [
      ...(distance === undefined ? [`a distance of ${ASSUMED_DISTANCE_M} m`] : []),
      ...(this.#options.isCalibrated ? [] : ["an ordinary lens (--intrinsic gives yours)"]),
    ];
    return assumed.length > 0 ? `The figures are approximate: they assume ${assumed.join(" and ")}.` : undefined;
  }

  /** Shows the goal, and saves it when asked, until a choice changes it. Resolves to undefined at the signal. */
  async #awaitChange(savesFirst: boolean, signal: AbortSignal): Promise<Choice | undefined> {
    const { goal, nodesPx, warnings = [] } = this.#lesson ?? {};
    const distanceM = goal ? goal.distance : this.#options.distance;
    const shown: ShownGoal = {
      picture: goal && (await drawGoal({ ...goal, nodesPx })),
      message: this.#lesson ? describe(this.#lesson) : "The goal is the view to return to. There is none yet.",
      warnings,
      handHeld: { region: goal?.region && [...goal.region], distanceM },
    };
    for (let saves = savesFirst; ; saves = true) {
      const withNews = saves && goal && nodesPx ? await this.#save(goal, shown) : shown;
      const choice = await this.#options.page.askRegion(withNews, Boolean(nodesPx), signal).catch((error: unknown) => {
        if (!signal.aborted) throw error;
      });
      if (!choice?.save || choice.distanceM !== distanceM) return choice ?? undefined;
    }
  }

  async #save(goal: PhotoGoal, shown: ShownGoal): Promise<ShownGoal> {
    try {
      const path = await this.#options.save(goal);
      this.counts.saved.push(path);
      return { ...shown, message: `Saved as ${path}, for cns guide, cns velocity and cns replay.` };
    } catch (error) {
      if (!(error instanceof CnsError)) throw error;
      return { ...shown, warnings: [error.message, ...shown.warnings] };
    }
  }

  async #change({ take, region, distanceM: distance }: Choice, camera: LiveCamera): Promise<void> {
    const { target } = this.#options;
    const before = take ? undefined : this.#lesson;
    const image = before?.goal.image ?? (await camera.peek());
    const goal = before
      ? { ...before.goal, region, distance }
      : { image, region: target.region, mask: commonMask(image, target.mask), distance };
    const isTaken = before?.isTaken ?? true;
    await this.setGoal(goal, isTaken).catch((error: unknown) => {
      if (!(error instanceof CnsError)) throw error;
      this.#lesson = { goal, isTaken, warnings: [error.message] };
    });
  }
}
