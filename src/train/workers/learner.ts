// One worker's share of training: its slots of the batch, and its scenes of the validation.
import { setImmediate } from "node:timers/promises";
import { openDevice } from "../../compute/device.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { ARCHITECTURES } from "../../policy/model.js";
import { TEACHER_REGISTRY, type Teacher } from "../../sim/teachers.js";
import type { Upcoming } from "./balance.js";
import type { BatchSlot } from "../batch-slot.js";
import { addLosses, noLosses, type LossSums } from "../losses.js";
import { BatchRunner } from "../rollout.js";
import type { Assignment } from "../settings.js";
import { SlotShare } from "./slot-share.js";
import { openDatasets, type DatasetRecord } from "../sources/datasets.js";
import { ENVIRONMENTS, openSource } from "../sources/open.js";
import { ValidationScenes } from "../validation/scenes.js";
import { validate, type Validated } from "../validation/validate.js";

export interface GradientRequest {
  /** Numbers the update, and with the seed decides every episode that begins in it. */
  update: number;
  /** Drops the episodes in progress, so that an epoch depends on nothing but the checkpoint before it. */
  resetEpisodes: boolean;
}

export interface Share extends GradientRequest {
  /** The worker's places in the batch. */
  slots: number[];
}

export interface GradientSum {
  /** [1, P], on the device. The caller disposes it. */
  gradient: Matrix;
  losses: LossSums;
  /** Given if it pays to exchange slots with other workers. */
  upcoming?: Upcoming[];
}

/** Points times steps on one tape, for all workers together: about 2 GB of the published network's activations. */
const TAPE_BUDGET = 220_000;

/** How long this thread computes before signals, the progress bar and the live page have their turn. */
const PAUSE_EVERY_MS = 5;

/** Frees both. */
export function addGradients(a: Matrix, b: Matrix): Matrix {
  const sum = op.add(a, b);
  a.dispose();
  b.dispose();
  return sum;
}

/** Splits slots into runs of at most `points` points. Slots are independent, so their gradients just add. */
export function groupSlots(slots: readonly BatchSlot[], points: number): BatchSlot[][] {
  const groups: BatchSlot[][] = [];
  let room = 0;
  for (const slot of slots) {
    const size = slot.goal.clusterOf.length;
    if (size > room) {
      groups.push([]);
      room = points;
    }
    groups.at(-1)!.push(slot);
    room -= size;
  }
  return groups;
}

export class Learner {
  #pausedAtMs = 0;

  private constructor(
    private readonly assignment: Assignment,
    private readonly runner: BatchRunner,
    private readonly share: SlotShare,
    private readonly teacher: Teacher,
    private readonly validation: ValidationScenes,
    readonly datasets: DatasetRecord[],
    private readonly signal?: AbortSignal,
  ) {}

  static async open(assignment: Assignment, signal?: AbortSignal): Promise<Learner> {
    const { settings } = assignment;
    const teacher = TEACHER_REGISTRY.get(settings.teacher); // an unknown one is refused before the run makes its folders
    const runner = new BatchRunner(
      ARCHITECTURES.get(settings.arch),
      settings.hdim,
      await openDevice(assignment.device),
    );
    const datasets = settings.datasets.length > 0 ? await openDatasets(settings.datasets, settings.holdOut) : undefined;
    const share = new SlotShare(settings, await openSource(settings, datasets), teacher);
    const validation = new ValidationScenes(settings, datasets);
    return new Learner(assignment, runner, share, teacher, validation, datasets?.records ?? [], signal);
  }

  get isCompiled(): boolean {
    return this.runner.isCompiled;
  }

  /** `weights` is [1, P]. */
  async gradient(weights: Matrix, { slots: numbers, update, resetEpisodes }: Share): Promise<GradientSum> {
    const { settings, count } = this.assignment;
    const { arch, steps, env } = settings;
    const { device } = this.runner;
    const allSlots = await this.share.fill(numbers, update, resetEpisodes);
    const pointsOnTape = TAPE_BUDGET / count / steps;
    const pointsInCache = device.name === "cpu" ? ARCHITECTURES.get(arch).training.groupPoints : Infinity;
    const advance = (slot: BatchSlot, output: Float32Array): Promise<boolean> => slot.advance(output);
    const losses = noLosses();
    let gradient: Matrix | undefined;
    try {
      for (const slots of groupSlots(allSlots, Math.min(pointsOnTape, pointsInCache))) {
        const part = await this.runner.rollOut({
          weights,
          slots,
          steps,
          withGradient: true,
          advance,
          pause: this.#pause,
        });
        addLosses(losses, part.losses);
        device.activate();
        gradient = gradient ? addGradients(gradient, part.gradient!) : part.gradient;
      }
      const looksAhead = count > 1 && !ENVIRONMENTS.get(env).drawsPictures;
      return { gradient: gradient!, losses, upcoming: looksAhead ? await this.share.lookAhead(update + 1) : undefined };
    } catch (error) {
      gradient?.dispose();
      throw error;
    }
  }

  validate(weights: Matrix): Promise<Validated> {
    const { assignment, runner, teacher } = this;
    return validate(weights, { assignment, runner, teacher, scenes: this.validation.all, pause: this.#pause });
  }

  async dispose(): Promise<void> {
    this.runner.dispose();
    await this.share.dispose();
    await this.validation.dispose();
  }

  readonly #pause = async (): Promise<void> => {
    if (performance.now() - this.#pausedAtMs > PAUSE_EVERY_MS) {
      await setImmediate();
      this.#pausedAtMs = performance.now();
    }
    this.signal?.throwIfAborted();
  };
}
