// One worker's share of training: its slots of the batch, and its scenes of the validation.
import { setImmediate } from "node:timers/promises";
import { openDevice, type Device } from "../compute/device.js";
import { Random } from "../core/random.js";
import { ARCHITECTURES, flatWeights, type Model } from "../policy/model.js";
import { TEACHER_REGISTRY, type Teacher } from "../sim/teachers.js";
import { BatchSlot } from "./batch-slot.js";
import { addLosses, noLosses, type LossSums } from "./losses.js";
import { BatchRunner } from "./rollout.js";
import type { Settings, Assignment } from "./settings.js";
import type { EpisodeSource } from "./sources/source.js";
import { openSource } from "./sources/open.js";
import { validate, type Validated } from "./validation.js";

export interface GradientRequest {
  model: Model;
  /** Numbers the update, and with the seed decides every episode that begins in it. */
  update: number;
  /** Drops the episodes in progress, so that an epoch depends on nothing but the checkpoint before it. */
  resetEpisodes: boolean;
}

export interface GradientSum {
  gradient: Float32Array;
  losses: LossSums;
}

/** What the trainer asks of a worker, in this thread or another. */
export interface TrainingWorker {
  gradient(request: GradientRequest): Promise<GradientSum>;
  validate(model: Model): Promise<Validated>;
  dispose(): Promise<void>;
}

/** Of the episodes. They show the way to the goal while the policy is too poor to get near it. */
const TEACHER_SHARE = 0.1;
/** Points times steps on one tape, for all workers together: about 2 GB of the published network's activations. */
const TAPE_BUDGET = 220_000;

export const weightCount = ({ tensors }: Model): number =>
  [...tensors.values()].reduce((sum, { data }) => sum + data.length, 0);

const teacherFor = ({ teacher }: Settings): Teacher => TEACHER_REGISTRY.get(teacher);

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

export class Learner implements TrainingWorker {
  readonly #runner: BatchRunner;
  readonly #slots = new Map<number, BatchSlot>();

  private constructor(
    private readonly assignment: Assignment,
    private readonly device: Device,
    private readonly source: EpisodeSource,
    private readonly signal?: AbortSignal,
  ) {
    const { arch, hdim } = assignment.settings;
    this.#runner = new BatchRunner(ARCHITECTURES.get(arch), hdim, device);
  }

  static async open(assignment: Assignment, signal?: AbortSignal): Promise<Learner> {
    teacherFor(assignment.settings); // an unknown one is refused before the run makes its folders
    return new Learner(assignment, await openDevice(assignment.device), await openSource(assignment.settings), signal);
  }

  async gradient(request: GradientRequest): Promise<GradientSum> {
    const { device, assignment } = this;
    const { arch, steps } = assignment.settings;
    const { model } = request;
    const allSlots = await this.#fillSlots(request);
    const gradient = new Float32Array(weightCount(model));
    const losses = noLosses();
    const pointsOnTape = TAPE_BUDGET / assignment.count / steps;
    const pointsInCache = device.name === "cpu" ? ARCHITECTURES.get(arch).training.groupPoints : Infinity;
    const advance = (slot: BatchSlot, output: Float32Array): Promise<boolean> => slot.advance(output);
    device.activate();
    const weights = flatWeights(model);
    try {
      for (const slots of groupSlots(allSlots, Math.min(pointsOnTape, pointsInCache))) {
        const part = await this.#runner.rollOut({
          weights,
          slots,
          steps,
          withGradient: true,
          advance,
          pause: this.#pause,
        });
        addLosses(losses, part.losses);
        const values = await part.gradient!.data().finally(() => part.gradient!.dispose());
        for (let i = 0; i < values.length; i++) gradient[i] += values[i];
      }
    } finally {
      weights.dispose();
    }
    return { gradient, losses };
  }

  validate(model: Model): Promise<Validated> {
    this.device.activate();
    const weights = flatWeights(model);
    const teacher = teacherFor(this.assignment.settings);
    return validate(weights, this.#runner, this.assignment, teacher, this.#pause).finally(() => weights.dispose());
  }

  async dispose(): Promise<void> {
    for (const slot of this.#slots.values()) await slot.episode.dispose?.();
    this.#slots.clear();
    this.#runner.dispose();
    await this.source.dispose?.();
  }

  /** Gives a new episode to each slot that needs one. Resolves to this worker's slots, in the batch's order. */
  async #fillSlots({ update, resetEpisodes }: GradientRequest): Promise<BatchSlot[]> {
    const { settings, index, count } = this.assignment;
    const slots: BatchSlot[] = [];
    for (let number = index; number < settings.batchSize; number += count) {
      const old = this.#slots.get(number);
      if (!old || old.ended || resetEpisodes || settings.long) {
        await old?.episode.dispose?.();
        this.#slots.delete(number);
        const random = new Random(settings.seed, Number(settings.long), update, number);
        const teacherDrives = random.chance(TEACHER_SHARE);
        const episode = await this.source.episode(random);
        const slot = new BatchSlot(episode, ARCHITECTURES.get(settings.arch), teacherFor(settings), teacherDrives);
        this.#slots.set(number, await slot.begin());
      }
      slots.push(this.#slots.get(number)!);
    }
    return slots;
  }

  /** Lets signals, the progress bar and the live page have their turn. */
  readonly #pause = async (): Promise<void> => {
    await setImmediate();
    this.signal?.throwIfAborted();
  };
}
