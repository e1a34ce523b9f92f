// The environments that a run can take its episodes from.
import { CnsError } from "../../core/errors.js";
import { Registry } from "../../core/registry.js";
import { ARCHITECTURES } from "../../policy/model.js";
import type { Settings } from "../settings.js";
import { cellSource, cellValidationEpisode } from "./cell-source.js";
import { datasetSource, mixSources } from "./dataset-source.js";
import { publishedSource, validationEpisode, variedSource } from "./point-source.js";
import { quickSource } from "./quick-source.js";
import { sceneEpisode } from "./scene-source.js";
import type { Environment, EpisodeSource } from "./source.js";

const IMAGE_SETTINGS = ["detector", "renderer", "photos", "objects"] as const;

function refuseImageSettings(settings: Settings): void {
  const unused = IMAGE_SETTINGS.find((name) => settings[name]);
  if (unused)
    throw new CnsError(`--${unused} has no use with --env ${settings.env}. Add --env affine or --env render.`);
}

function pointEnvironment(sourceOf: typeof variedSource, validation = validationEpisode): Environment<Settings> {
  return {
    open(settings) {
      refuseImageSettings(settings);
      return sourceOf(settings.long, settings.intrinsic);
    },
    validationEpisode: (random, index, { intrinsic }) => validation(random, index, intrinsic),
  };
}

/** The user's environment of this name. */
export function sceneEnvironment(name: string): Environment<Settings> {
  return {
    open(settings) {
      refuseImageSettings(settings);
      return { episode: (random) => sceneEpisode(name, random, settings.long ? "long" : "short", settings.intrinsic) };
    },
    validationEpisode: (random, _, { intrinsic }) => sceneEpisode(name, random, "validation", intrinsic),
  };
}

function imageEnvironment(env: "affine" | "render"): Environment<Settings> {
  return {
    drawsPictures: true,
    open: async (settings) => (await import("./image-source.js")).imageSource({ ...settings, env }),
  };
}

const pointsOf = ({ arch }: Settings): Environment<Settings> =>
  ENVIRONMENTS.get(ARCHITECTURES.get(arch).training.points);

export const ENVIRONMENTS: Registry<Environment<Settings>> = new Registry<Environment<Settings>>("environment", {
  points: { open: (settings) => pointsOf(settings).open(settings) },
  "published-points": pointEnvironment(publishedSource),
  "quick-points": pointEnvironment(quickSource),
  "cell-points": pointEnvironment(cellSource, cellValidationEpisode),
  "varied-points": pointEnvironment(variedSource),
  affine: imageEnvironment("affine"),
  render: imageEnvironment("render"),
});

export async function openSource(settings: Settings): Promise<EpisodeSource> {
  const { datasets, datasetShare, long } = settings;
  const recorded = datasets.length > 0 ? await datasetSource(datasets, long) : undefined;
  const simulator = await ENVIRONMENTS.get(settings.env).open(settings);
  return recorded ? mixSources(simulator, recorded, datasetShare) : simulator;
}

/** The environment's own validation scenes, or else those of the architecture's point environment. */
export function validationScenes(settings: Settings): NonNullable<Environment<Settings>["validationEpisode"]> {
  const own = ENVIRONMENTS.get(settings.env).validationEpisode ?? pointsOf(settings).validationEpisode;
  return own ?? ((random, index) => validationEpisode(random, index, settings.intrinsic));
}
