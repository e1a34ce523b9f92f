// The slots of the batch that one worker holds. An episode is drawn from the seed, the update in which it begins and
// its place in the batch, so it is the same in any worker.
import { Random } from "../../core/random.js";
import { ARCHITECTURES } from "../../policy/model.js";
import type { Teacher } from "../../sim/teachers.js";
import type { Upcoming } from "./balance.js";
import { BatchSlot } from "../batch-slot.js";
import type { Settings } from "../settings.js";
import type { EpisodeSource, TrainingEpisode } from "../sources/source.js";

/** Of the episodes. They show the way to the goal while the policy is too poor to get near it. */
const TEACHER_SHARE = 0.1;

interface Drawn {
  episode: TrainingEpisode;
  teacherDrives: boolean;
  /** In which it begins. */
  update: number;
  /** Once it has begun. */
  slot?: BatchSlot;
}

export class SlotShare {
  readonly #held = new Map<number, Drawn>();

  constructor(
    private readonly settings: Settings,
    private readonly source: EpisodeSource,
    private readonly teacher: Teacher,
  ) {}

  /** The slots with these numbers, each with a new episode if it needs one. Any others are dropped. */
  async fill(numbers: number[], update: number, resetEpisodes: boolean): Promise<BatchSlot[]> {
    for (const [number, drawn] of this.#held) {
      const fits = drawn.slot ? !resetEpisodes && !this.#isOver(drawn.slot) : drawn.update === update;
      if (!fits || !numbers.includes(number)) await this.#drop(number);
    }
    const architecture = ARCHITECTURES.get(this.settings.arch);
    const slots: BatchSlot[] = [];
    for (const number of numbers) {
      const drawn = this.#held.get(number) ?? (await this.#draw(number, update));
      drawn.slot ??= await new BatchSlot(drawn.episode, architecture, this.teacher, drawn.teacherDrives).begin();
      slots.push(drawn.slot);
    }
    return slots;
  }

  /** Draws the episodes that begin in the next update already, to learn their sizes. */
  async lookAhead(nextUpdate: number): Promise<Upcoming[]> {
    const upcoming: Upcoming[] = [];
    for (const [number, old] of [...this.#held]) {
      const isNew = this.#isOver(old.slot!);
      if (isNew) await this.#drop(number);
      const { episode } = isNew ? await this.#draw(number, nextUpdate) : old;
      upcoming.push({ number, points: episode.goalPoints.length / 2, isNew });
    }
    return upcoming.sort((a, b) => a.number - b.number);
  }

  async dispose(): Promise<void> {
    for (const number of this.#held.keys()) await this.#drop(number);
    await this.source.dispose?.();
  }

  #isOver(slot: BatchSlot): boolean {
    const { long, arch } = this.settings;
    return slot.ended || (long && !ARCHITECTURES.get(arch).training.longCarriesOn);
  }

  async #draw(number: number, update: number): Promise<Drawn> {
    const random = new Random(this.settings.seed, Number(this.settings.long), update, number);
    const teacherDrives = random.chance(TEACHER_SHARE);
    const drawn = { episode: await this.source.episode(random), teacherDrives, update };
    this.#held.set(number, drawn);
    return drawn;
  }

  async #drop(number: number): Promise<void> {
    const { episode } = this.#held.get(number)!;
    this.#held.delete(number);
    await episode.dispose?.();
  }
}
