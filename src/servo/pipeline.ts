// From images to a camera velocity: the front end, the camera model and the controller, one call at a time.
import { CnsError, UnusableGoal, warn } from "../core/errors.js";
import { loadPlugins } from "../core/plugins/load.js";
import { sum } from "../core/statistics.js";
import type { Assessment } from "../estimation/assessment.js";
import { ABSENCES } from "../estimation/estimate.js";
import { assumedIntrinsic, normalisePoints, type Intrinsic } from "../geometry/camera/camera.js";
import { readIntrinsic } from "../geometry/camera/intrinsic-file.js";
import { sizeOf } from "../image/check.js";
import type { GrayImage, Image } from "../image/image.js";
import { checkDistance, Controller } from "../policy/controller.js";
import type { ControlRate, StepData } from "./control-rate.js";
import { Briefing } from "./briefing.js";
import {
  copyOf,
  type FrameOptions,
  takeFacts,
  takeGoal,
  type Goal,
  type GoalSource,
  type TargetOptions,
} from "./goal.js";
import { checkOptions, readOptions, type PipelineOptions } from "./options.js";
import { type PipelineSetup, storedSettings } from "./setup.js";
import { openViewer, panelsOf, type Viewer } from "./viewer.js";
import { FRONT_END_DEFAULTS } from "../features/options.js";
import { Vision } from "./vision.js";

interface Target {
  goal: Goal;
  intrinsic: Intrinsic;
  /** 0 for a keypoint that the lens model cannot place. */
  usable: Uint8Array;
  assessment: Assessment;
  briefing: Briefing;
  framesSeen: number;
  data: Pick<StepData, "goalPoints" | "goalPx" | "clusterOf" | "centres" | "goalImage">;
}

interface Parts {
  vision: Vision;
  controller: Controller;
  settings: PipelineSetup["settings"];
  detector: string;
  isVerified: boolean;
  intrinsic?: Intrinsic;
  viewer?: Viewer;
  /** What `dispose` frees: not a viewer that the caller lent. */
  owned: { dispose(): unknown }[];
}

const LEAST_KEYPOINTS = 4;

async function disposeAll(parts: Parts["owned"]): Promise<void> {
  const outcomes = await Promise.allSettled(parts.map(async (part) => part.dispose()));
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

/**
 * Images are copied before a call returns its promise, so the caller may reuse the buffer at once.
 * Calls that overlap run one after another, in the order in which they were made.
 */
export class Pipeline {
  readonly #parts: Parts;
  #target?: Target;
  #goalsPending = 0;
  /** The last colour frame's buffer. A new one for each frame would keep the garbage collector busy. */
  #spare?: Uint8Array;
  #queue: Promise<unknown> = Promise.resolve();
  #disposal?: Promise<void>;

  private constructor(parts: Parts) {
    this.#parts = parts;
  }

  static async create(options: PipelineOptions = {}): Promise<Pipeline> {
    const { plugins, ...checked } = checkOptions(options);
    await loadPlugins(plugins);
    const { checkpoint, device, visualize = false, viewer: lent, intrinsic: camera, ...rest } = checked;
    const intrinsic = typeof camera === "string" ? await readIntrinsic(camera) : (camera as Intrinsic | undefined);
    const settings = { ...FRONT_END_DEFAULTS, ...rest, intrinsic };
    const panels = panelsOf(visualize);
    const owned: Parts["owned"] = [];
    const own = <Part extends Parts["owned"][number]>(part: Part): Part => (owned.push(part), part);
    try {
      const vision = own(await Vision.create(settings));
      const controller = own(await Controller.create({ checkpoint, device }));
      const viewer = lent ?? (panels.length > 0 ? own(await openViewer(panels)) : undefined);
      return new Pipeline({
        vision,
        controller,
        settings: storedSettings({ ...FRONT_END_DEFAULTS, ...rest, device }),
        detector: settings.detector,
        isVerified: settings.tracking || settings.ransac,
        intrinsic,
        viewer,
        owned,
      });
    } catch (error) {
      await disposeAll(owned);
      throw error;
    }
  }

  /** From a pipeline.json. `overrides` replace what the file says. */
  static async fromFile(path: string, overrides: PipelineOptions = {}): Promise<Pipeline> {
    return Pipeline.create(await readOptions(path, overrides));
  }

  /** The camera in use: the one given, or else the one assumed for the goal. */
  get intrinsic(): Intrinsic | undefined {
    return structuredClone(this.#target?.intrinsic ?? this.#parts.intrinsic);
  }

  /** How well the goal can be servoed to, with warnings of one that is too plain, too small or symmetric. */
  get assessment(): Assessment | undefined {
    return structuredClone(this.#target?.assessment);
  }

  /**
   * Starts an episode, and resets all state. `distancePrior` is the distance from the camera to the scene at the goal,
   * in metres; if unsure, err low. A saved reference brings its own mask and distance.
   * If the call fails, the previous goal stays.
   */
  async setTarget(image: GoalSource, distancePrior?: number, options: TargetOptions = {}): Promise<void> {
    const goal = takeGoal(image, distancePrior, options, this.#parts.intrinsic);
    this.#goalsPending++;
    return this.#inTurn("setTarget", async () => {
      const previous = this.#target?.goal;
      this.#target = undefined;
      try {
        this.#target = await this.#aimAt(goal);
      } catch (error) {
        if (previous) this.#target = await this.#aimAt(previous);
        throw error;
      } finally {
        this.#goalsPending--;
      }
      this.#parts.viewer?.reset();
    });
  }

  /** One control step. A frame that does not show the goal's scene gives "lost" and a zero velocity, not an error. */
  async getControlRate(image: Image, options: FrameOptions = {}): Promise<ControlRate> {
    const began = performance.now();
    // Only edges are measured in colour, but a goal that is still being set may have some.
    const keepsColour = this.#goalsPending > 0 || this.#target?.assessment.edges !== 0;
    const frame = copyOf(image, "The current image", keepsColour, this.#spare);
    this.#spare = undefined;
    const facts = takeFacts(options);
    const copyMs = performance.now() - began;
    return this.#inTurn("getControlRate", async () => {
      const rate = await this.#step(frame.image, frame.gray, facts, performance.now() - copyMs);
      if (frame.image !== frame.gray) this.#spare = frame.image.data;
      return rate;
    });
  }

  /** All that decides its answers, as a recording keeps it. */
  async describe(): Promise<PipelineSetup> {
    return this.#inTurn("describe", async () => {
      const { settings, intrinsic, controller } = this.#parts;
      const { goal, framesSeen = 0 } = this.#target ?? {};
      return structuredClone({ settings, intrinsic, policy: controller.policy, goal, framesSeen });
    });
  }

  /** Lets the calls already made finish, then frees everything. Further calls to it do nothing. */
  dispose(): Promise<void> {
    return (this.#disposal ??= this.#queue.then(() => {
      this.#target = undefined;
      return disposeAll(this.#parts.owned);
    }));
  }

  #inTurn<T>(method: string, work: () => Promise<T>): Promise<T> {
    if (this.#disposal) throw new CnsError(`${method} was called after dispose. Create a new Pipeline.`);
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #aimAt(goal: Goal): Promise<Target> {
    const { vision, controller, detector } = this.#parts;
    const { gray: image, distance } = goal;
    checkDistance(distance);
    const confines = goal.region ? "region" : goal.mask && "mask";
    const intrinsic = this.#parts.intrinsic ?? assumedIntrinsic(image.width, image.height);
    const { nodes, assessment } = await vision.setGoal(goal, intrinsic, distance);
    const goalPx = Float32Array.from(nodes.flatMap(({ x, y }) => [x, y]));
    const usable = new Uint8Array(goalPx.length / 2).fill(1);
    const goalPoints = normalisePoints(intrinsic, goalPx, usable);
    if (usable.length < LEAST_KEYPOINTS) {
      throw new UnusableGoal(
        `${detector} finds ${usable.length} keypoints in the goal image${confines ? ` inside the ${confines}` : ""}, and needs ` +
          `at least ${LEAST_KEYPOINTS}. The image is blank or has too little texture: check the lens, the focus ` +
          `and the exposure, or ${confines ? `widen the ${confines}` : "choose a scene with more detail"}.`,
      );
    }
    if (goal.region && assessment.corners + assessment.edges < LEAST_KEYPOINTS) {
      throw new UnusableGoal(
        "Nothing in the region stands out from the bench around it. Draw the region around the part, " +
          "use a colour camera, or put the part on another background.",
      );
    }
    if (sum(usable) < usable.length / 2) {
      throw new CnsError(
        `The distortion [${intrinsic.distortion?.join(", ")}] cannot be undone for most of the goal's keypoints. ` +
          "Check the lens model and the order of the coefficients (k1, k2, p1, p2, k3).",
      );
    }
    const forget = (): Promise<void> => controller.setTarget(goalPoints, distance);
    await forget();
    const briefing = new Briefing(controller, forget);
    if (!this.#parts.intrinsic) {
      warn(
        `No camera intrinsics were given: assuming a 61° field of view (f = ${Math.round(intrinsic.K[0])} px at ` +
          `${sizeOf(image)}) and no distortion. Give yours with the option "intrinsic" or the flag --intrinsic.`,
      );
    }
    const { clusterOf, centres } = controller;
    for (const axis of assessment.openAxes)
      warn(`The target's shape does not show ${axis}, so that axis is held still.`);
    return {
      goal,
      intrinsic,
      usable,
      assessment,
      briefing,
      framesSeen: 0,
      data: { goalPoints, goalPx, clusterOf, centres, goalImage: image },
    };
  }

  async #step(image: Image, frame: GrayImage, facts: FrameOptions, began: number): Promise<ControlRate> {
    const { vision, viewer } = this.#parts;
    if (!this.#target) throw new CnsError("There is no goal yet: call setTarget before getControlRate.");
    const { goal, intrinsic, usable, briefing, data: fixed } = this.#target;
    if (sizeOf(frame) !== sizeOf(goal.image)) {
      throw new CnsError(
        `The current image is ${sizeOf(frame)}, but the goal image${this.#parts.intrinsic ? " and the intrinsics are" : " is"} ` +
          `${sizeOf(goal.image)}. Take both with the same camera at the same resolution.`,
      );
    }

    this.#target.framesSeen++;
    const found = await vision.see(image, frame, facts);
    const currentPx = found.pointsPx;
    const visible = usable.map((isUsable, i) => (isUsable && found.visible[i] ? 1 : 0));
    const currentPoints = normalisePoints(intrinsic, currentPx, visible);
    const frontEndMs = performance.now() - began;

    const { held, absence, bodies, probeM } = found;
    // Without verification, the points are not the estimator's, and it has nothing to say of them.
    const { velocity, status, timing, ...step } = await briefing.step(
      currentPoints,
      visible,
      this.#parts.isVerified ? held : undefined,
    );
    const reason = status === "lost" && absence ? ABSENCES[absence] : step.reason;
    const seen = { currentPoints, currentPx, visible, matches: sum(visible), currentImage: frame, bodies };
    const judged = status === "ok" ? held?.report : probeM && { probeM };
    const data: StepData = { ...fixed, ...seen, ...judged, lost: status === "lost" };
    const { goalPx, clusterOf, centres } = data;
    viewer?.showFrame({
      goalPx,
      currentPx,
      visible,
      clusterOf,
      centres,
      velocity,
      status,
      goal: goal.gray,
      current: frame,
    });
    return {
      velocity,
      status,
      ...(reason && { reason }),
      data,
      timing: { frontEnd: frontEndMs, graph: timing.graph, network: timing.network, total: performance.now() - began },
    };
  }
}
