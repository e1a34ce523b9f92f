// What a run validates on. No seed has a say, and the short and the long curriculum get the same scenes.
import { Random } from "../../core/random.js";
import type { Settings } from "../settings.js";
import { replay } from "../sources/dataset-source.js";
import type { Datasets } from "../sources/datasets.js";
import { ENVIRONMENTS, pointScenes } from "../sources/open.js";
import type { EpisodeSource, ValidationScene } from "../sources/source.js";

/** The parts of a validation. The policy drives in the first two, and watches recordings in the third. */
export const SUITES = ["points", "images", "held_out"] as const;
export type Suite = (typeof SUITES)[number];

export interface Scene extends ValidationScene {
  suite: Suite;
}

/** An image costs as much as a hundred frames of points. */
const IMAGE_SCENES = 6;
/** Of each held-out series. Each replay takes other keypoints, so even one trajectory gives several. */
const REPLAYS = { least: 4, most: 12 };

function heldOutScenes({ series, read }: Datasets): Scene[] {
  return series.flatMap(({ name, files }) => {
    const length = Math.min(Math.max(files.length, REPLAYS.least), REPLAYS.most);
    return Array.from({ length }, (_, index) => ({
      suite: "held_out",
      condition: name,
      open: async () => replay(await read(files[index % files.length]), new Random(-4, index), true),
    }));
  });
}

export class ValidationScenes {
  readonly all: Scene[];
  /** Opened when it is first needed. It shares no front end with the training's episodes. */
  #images?: EpisodeSource;

  constructor(settings: Settings, datasets?: Datasets) {
    const points = pointScenes(settings).map((scene): Scene => ({ ...scene, suite: "points" }));
    this.all = [...points, ...this.#imageScenes(settings), ...(datasets ? heldOutScenes(datasets) : [])];
  }

  async dispose(): Promise<void> {
    await this.#images?.dispose?.();
  }

  #imageScenes(settings: Settings): Scene[] {
    const environment = ENVIRONMENTS.get(settings.env);
    if (!environment.openValidation || settings.runVersion === 1) return [];
    return Array.from({ length: IMAGE_SCENES }, (_, index) => ({
      suite: "images",
      condition: settings.env,
      open: async () => {
        this.#images ??= await environment.openValidation!(settings);
        return this.#images.episode(new Random(-3, index));
      },
    }));
  }
}
