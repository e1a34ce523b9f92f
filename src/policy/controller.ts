import { resolve } from "node:path";
import { CnsError, warn } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { loadPlugins, type PluginFiles } from "../core/plugins/load.js";
import { shareable } from "../core/provenance.js";
import { Random } from "../core/random.js";
import { show, suggest } from "../core/spelling.js";
import { parseDevice } from "../compute/device-name.js";
import { zeroTwist, type Twist } from "../geometry/pose.js";
import { clustersFromLabels, findClusters, type Clusters } from "../graph/clusters.js";
import { extentOf, isLine, whyLost } from "../graph/consistency.js";
import { checkpointPath, SHIPPED_CHECKPOINT } from "./checkpoint-name.js";
import type { Law } from "./law.js";

export interface ControllerOptions {
  /** A checkpoint file, one of the authors' .pth files, or "ibvs". The shipped policy by default. */
  checkpoint?: string;
  /** "cpu" (the default), "cuda:N", "webgpu" or "auto". */
  device?: string;
  /** Modules to load first, such as the one that registers the checkpoint's architecture. */
  plugins?: PluginFiles;
}

export interface ControlStep {
  /** In the camera's frame, with gain 1: the displacement that is left. Zero when lost. */
  velocity: Twist;
  status: "ok" | "lost";
  /** Why the step is lost. */
  reason?: string;
  /** In milliseconds. */
  timing: { graph: number; network: number };
}

export interface PolicyIdentity {
  /** "shipped", "ibvs", or the checkpoint's file. */
  name: string;
  /** The classical baseline has none. */
  weightsHash?: string;
}

interface Target extends Clusters {
  points: Float32Array;
  distanceM: number;
  random: Random;
}

/** tan 84°. Anything larger is in pixels. */
export const FARTHEST_POINT = 10;
const SUSPECT_DISTANCE_M = 10;

const isNumbers = (value: unknown): value is ArrayLike<number> => Array.isArray(value) || ArrayBuffer.isView(value);

function checkOptions<T extends object>(options: T, where: string, known: string[]): T {
  if (typeof options !== "object" || options === null) {
    throw new CnsError(`${where} got ${show(options)} as its options; give an object: { ${known.join(", ")} }.`);
  }
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown) throw new CnsError(`${where}: the option ${show(unknown)} is unknown. ${suggest(unknown, known)}`);
  return options;
}

export function checkDistance(distanceM: number): void {
  if (typeof distanceM !== "number" || !Number.isFinite(distanceM) || distanceM <= 0) {
    throw new CnsError(
      `The distance prior is ${show(distanceM)}; give the distance from the camera to the scene at the goal, in metres and above 0.`,
    );
  }
  if (distanceM > SUSPECT_DISTANCE_M) {
    warn(
      `The distance prior is ${distanceM} metres. Is it in millimetres? Then give ${distanceM / 1000}: speed grows with it.`,
    );
  }
}

export function checkGoal(given: ArrayLike<number>): Float32Array {
  if (!isNumbers(given) || given.length % 2 !== 0) {
    throw new CnsError(`The goal points are ${show(given)}; give x0, y0, x1, y1, … in a Float32Array of even length.`);
  }
  const count = given.length / 2;
  if (count < 3 || count > LIMITS.keypoints) {
    throw new CnsError(`The goal has ${count} points; give from 3 to ${LIMITS.keypoints}.`);
  }
  const points = Float32Array.from(given);
  const bad = points.findIndex((value) => !(Math.abs(value) <= FARTHEST_POINT));
  if (bad >= 0) {
    throw new CnsError(
      `Goal point ${bad >> 1} has the coordinate ${given[bad]}; give finite points in the normalised plane, ((u − cx)/fx, (v − cy)/fy), not in pixels.`,
    );
  }
  return points;
}

function checkLabels(clusterOf: ArrayLike<number>, count: number): ArrayLike<number> {
  const valid = isNumbers(clusterOf) && Array.from(clusterOf).every((label) => Number.isInteger(label) && label >= 0);
  if (valid && clusterOf.length === count) return clusterOf;
  throw new CnsError(`clusterOf is ${show(clusterOf)}; give a whole number from 0 up for each of the ${count} points.`);
}

/** The policy alone, for callers who bring their own matches. Points are x0, y0, x1, y1, … in the normalised plane. */
export class Controller {
  #law?: Law;
  #target?: Target;
  /** Calls take effect in the order in which they were made. */
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(
    law: Law,
    readonly policy: PolicyIdentity,
  ) {
    this.#law = law;
  }

  static async create(options: ControllerOptions = {}): Promise<Controller> {
    const known = ["checkpoint", "device", "plugins"];
    const { checkpoint, device = "cpu", plugins } = checkOptions(options, "Controller.create", known);
    if (checkpoint !== undefined && (typeof checkpoint !== "string" || checkpoint === "")) {
      throw new CnsError(`The checkpoint is ${show(checkpoint)}; give the path of a file, or "ibvs".`);
    }
    parseDevice(device);
    await loadPlugins(plugins);
    if (checkpoint?.toLowerCase() === "ibvs") {
      return new Controller((await import("./ibvs.js")).ibvsLaw(), { name: "ibvs" });
    }
    const [{ loadCheckpoint }, { weightsHash }, { networkLaw }] = await Promise.all([
      import("./checkpoint.js"),
      import("./model.js"),
      import("./network-law.js"),
    ]);
    const { model } = await loadCheckpoint(checkpoint);
    const path = resolve(checkpointPath(checkpoint));
    const policy = { name: path === SHIPPED_CHECKPOINT ? "shipped" : shareable(path), weightsHash: weightsHash(model) };
    return new Controller(await networkLaw(model, device), policy);
  }

  /** The cluster of each goal point. */
  get clusterOf(): Int32Array {
    return this.#target?.clusterOf ?? new Int32Array();
  }

  /** The index of each cluster's central point. */
  get centres(): Int32Array {
    return this.#target?.centres ?? new Int32Array();
  }

  /** Resets all state. `distancePrior` is the distance from the camera to the scene at the goal, in metres. */
  async setTarget(
    goalPoints: ArrayLike<number>,
    distancePrior: number,
    options: { clusterOf?: ArrayLike<number> } = {},
  ): Promise<void> {
    const { clusterOf } = checkOptions(options, "setTarget", ["clusterOf"]);
    const points = checkGoal(goalPoints);
    checkDistance(distancePrior);
    const count = points.length / 2;
    const given = clusterOf === undefined ? undefined : clustersFromLabels(points, checkLabels(clusterOf, count));
    if (isLine(extentOf(points, [...Array(count).keys()]))) {
      warn(`The goal's ${count} points lie on one line, so every step will be lost. Choose a goal with more to see.`);
    }
    await this.#inTurn((law) => {
      const clusters = given ?? findClusters(points, law.clusterCount(count));
      this.#target = undefined;
      law.setGoal(points, clusters);
      this.#target = { ...clusters, points, distanceM: distancePrior, random: new Random(0) };
    });
  }

  /** `points` holds each goal point's place now; it is ignored where `visible` is 0. A lost step changes no state. */
  async step(points: ArrayLike<number>, visible: ArrayLike<number>): Promise<ControlStep> {
    if (!isNumbers(points) || !isNumbers(visible)) {
      throw new CnsError(
        `step got ${show(points)} and ${show(visible)}; give a Float32Array of points and a Uint8Array.`,
      );
    }
    const [seen, mask] = [new Float32Array(points), new Float32Array(visible)];
    return this.#inTurn((law) => this.#step(law, seen, mask));
  }

  /** Frees the tensors. Further calls to it do nothing. */
  async dispose(): Promise<void> {
    await this.#queue;
    this.#law?.dispose();
    this.#law = this.#target = undefined;
  }

  #inTurn<T>(work: (law: Law) => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(() => {
      if (!this.#law) throw new CnsError("This controller is disposed; create a new one.");
      return work(this.#law);
    });
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #step(law: Law, seen: Float32Array, mask: Float32Array): Promise<ControlStep> {
    const began = performance.now();
    if (!this.#target) throw new CnsError("There is no goal yet; call setTarget before step.");
    const { points: goal, distanceM, random } = this.#target;
    if (seen.length !== goal.length || 2 * mask.length !== goal.length) {
      throw new CnsError(
        `step got ${seen.length} coordinates and ${mask.length} visibility flags; the goal's ${goal.length / 2} points need ${goal.length} and ${goal.length / 2}.`,
      );
    }
    const indices: number[] = [];
    let outside = 0;
    for (let i = 0; i < mask.length; i++) {
      const usable = mask[i] && Math.abs(seen[2 * i]) <= FARTHEST_POINT && Math.abs(seen[2 * i + 1]) <= FARTHEST_POINT;
      if (mask[i] && !usable) outside++;
      mask[i] = usable ? 1 : 0;
      if (usable) indices.push(i);
      else [seen[2 * i], seen[2 * i + 1]] = [goal[2 * i], goal[2 * i + 1]];
    }
    let reason = whyLost(goal, seen, indices, random);
    if (reason && outside > indices.length)
      reason = `${outside} points are not finite, or in pixels instead of the normalised plane`;
    const checked = performance.now();
    let velocity = zeroTwist();
    if (!reason) {
      const scaled = Array.from(
        await law.velocity(seen, mask),
        (value, axis) => (axis < 3 ? value * distanceM : value) + 0,
      );
      if (scaled.every(Number.isFinite)) velocity = scaled as Twist;
      else reason = "the matches give no finite velocity";
    }
    const timing = { graph: checked - began, network: performance.now() - checked };
    return reason ? { velocity, status: "lost", reason, timing } : { velocity, status: "ok", timing };
  }
}
