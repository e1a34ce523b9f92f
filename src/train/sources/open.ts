// The environments that a run can take its episodes from.
import { CnsError } from "../../core/errors.js";
import { Random } from "../../core/random.js";
import { Registry } from "../../core/registry.js";
import { ARCHITECTURES } from "../../policy/model.js";
import { POINT_CONDITIONS, type PointConditionName } from "../../sim/points/conditions.js";
import type { Settings } from "../settings.js";
import { cellSource } from "./cell-source.js";
import { datasetSource, mixSources } from "./dataset-source.js";
import type { Datasets } from "./datasets.js";
import { publishedSource, variedSource } from "./point-source.js";
import { mixedScenes, namedScenes } from "./point-validation.js";
import { quickSource } from "./quick-source.js";
import { sceneEpisode } from "./scene-source.js";
import type { Environment, EpisodeSource, ValidationScene } from "./source.js";

const IMAGE_SETTINGS = ["detector", "renderer", "photos", "objects"] as const;
/** The conditions in which all points lie on one still body. */
const PLAIN_CONDITIONS = ["usual", "harsh", "sparse"] as const;
const ALL_CONDITIONS = Object.keys(POINT_CONDITIONS) as PointConditionName[];

function refuseImageSettings(settings: Settings): void {
  const unused = IMAGE_SETTINGS.find((name) => settings[name]);
  if (unused)
    throw new CnsError(`--${unused} has no use with --env ${settings.env}. Add --env affine or --env render.`);
}

/** `firstConditions` are those of a run of version 1, which goes on with the validation that it began with. */
function pointEnvironment(
  sourceOf: typeof variedSource,
  conditions: readonly PointConditionName[],
  firstConditions = conditions,
): Environment<Settings> {
  return {
    open(settings) {
      refuseImageSettings(settings);
      const source = sourceOf(settings.long, settings.intrinsic);
      return { episode: (random) => source.episode(random, { distance: settings.distance }) };
    },
    validationScenes: (settings, count) => [
      ...namedScenes(settings.runVersion === 1 ? firstConditions : conditions, settings, count),
      ...mixedScenes(sourceOf(false, settings.intrinsic), settings, count),
    ],
  };
}

/** The user's environment of this name. */
export function sceneEnvironment(name: string): Environment<Settings> {
  return {
    keepsItsSize: true,
    open(settings) {
      refuseImageSettings(settings);
      return { episode: (random) => sceneEpisode(name, random, settings.long ? "long" : "short", settings.intrinsic) };
    },
    validationScenes: ({ intrinsic }, length) =>
      Array.from({ length }, (_, number) => ({
        condition: name,
        open: () => sceneEpisode(name, new Random(-1, number), "validation", intrinsic),
      })),
  };
}

function imageEnvironment(env: "affine" | "render"): Environment<Settings> {
  return {
    drawsPictures: true,
    keepsItsSize: true,
    open: async (settings) => (await import("./image-source.js")).imageSource({ ...settings, env }),
    openValidation: async (settings) =>
      (await import("./image-source.js")).imageSource({ ...settings, env, validates: true }),
  };
}

const pointsOf = ({ arch }: Settings): Environment<Settings> =>
  ENVIRONMENTS.get(ARCHITECTURES.get(arch).training.points);

export const ENVIRONMENTS: Registry<Environment<Settings>> = new Registry<Environment<Settings>>("environment", {
  points: { open: (settings) => pointsOf(settings).open(settings) },
  // The published network is slow, and its few validation scenes would be spread too thinly over all conditions.
  "published-points": pointEnvironment(publishedSource, PLAIN_CONDITIONS),
  "quick-points": pointEnvironment(quickSource, PLAIN_CONDITIONS),
  "cell-points": pointEnvironment(cellSource, ALL_CONDITIONS),
  "varied-points": pointEnvironment(variedSource, ALL_CONDITIONS, PLAIN_CONDITIONS),
  affine: imageEnvironment("affine"),
  render: imageEnvironment("render"),
});

export async function openSource(settings: Settings, datasets?: Datasets): Promise<EpisodeSource> {
  const simulator = await ENVIRONMENTS.get(settings.env).open(settings);
  return datasets ? mixSources(simulator, datasetSource(datasets, settings.long), settings.datasetShare) : simulator;
}

/** The environment's own validation scenes of points, or else those of the architecture's point environment. */
export function pointScenes(settings: Settings): ValidationScene[] {
  const count = ARCHITECTURES.get(settings.arch).training.validationScenes;
  const own = ENVIRONMENTS.get(settings.env).validationScenes ?? pointsOf(settings).validationScenes;
  return own?.(settings, count) ?? namedScenes(PLAIN_CONDITIONS, settings, count);
}
