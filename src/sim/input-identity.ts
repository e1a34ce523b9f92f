// What evaluating and recording both depend on, as parts of an identity: the policy, the front end and the user's material.
import { basename } from "node:path";
import { contentOf, contentOfData, type Identity } from "../core/identity.js";
import { listModelFiles } from "../features/learned/model-files.js";
import { FRONT_END_DEFAULTS } from "../features/options.js";
import { checkpointPath } from "../policy/checkpoint-name.js";
import type { PipelineOptions } from "../servo/options.js";
import { findPhotos } from "./assets/photos.js";
import type { Meshes } from "./assets/meshes.js";
import type { StageSettings } from "./scenes/stage.js";

const DEFAULTS: Identity = { ...FRONT_END_DEFAULTS, nodes: "auto", wideSearch: true };

/** Names of algorithms and of roles are taken in any letter case. */
const inUpperCase = <T>(table: Record<string, T>): [string, T][] =>
  Object.entries(table).map(([name, value]) => [name.toUpperCase(), value]);

export async function policyIdentity(checkpoint: string): Promise<string> {
  return checkpoint.toLowerCase() === "ibvs" ? "ibvs" : contentOf([checkpointPath(checkpoint)], "checkpoint");
}

/** A model's name counts too, since it decides which file is tried first. */
async function modelsIdentity(models: NonNullable<PipelineOptions["models"]>): Promise<string> {
  const byRole = typeof models === "string" || Array.isArray(models) ? { any: models } : models;
  const roles: Record<string, string[][]> = {};
  for (const [role, paths] of inUpperCase(byRole as Record<string, string | string[]>)) {
    roles[role] = [];
    for (const path of [paths].flat()) {
      const files = await listModelFiles(path).catch(() => []); // an algorithm that needs them says what is wrong
      roles[role].push([...files.map((file) => basename(file)), await contentOf(files, "model")]);
    }
  }
  return contentOfData(roles);
}

/** Every option that is not at its default, so that a new one counts at once. Devices agree within rounding. */
export async function pipelineIdentity(options: PipelineOptions = {}): Promise<Identity> {
  const { detector, parameters = {}, models } = options;
  const settled = {
    ...options,
    detector: detector?.toUpperCase(),
    parameters: Object.keys(parameters).length > 0 ? Object.fromEntries(inUpperCase(parameters)) : undefined,
    models: models && (await modelsIdentity(models)),
    device: undefined,
  };
  return Object.fromEntries(Object.entries(settled).filter(([name, value]) => value !== DEFAULTS[name]));
}

/** Scenes pick meshes by name and by order. A mesh's materials and textures count wherever they lie. */
async function meshesIdentity(meshes: Meshes): Promise<string> {
  const contents: string[][] = [];
  for (const [name, { files = [] }] of meshes) contents.push([name, await contentOf(files, "mesh's file")]);
  return contentOfData(contents);
}

/** `meshes` are those that `settings` name. */
export async function assetsIdentity(settings: Omit<StageSettings, "env">, meshes?: Meshes): Promise<Identity> {
  const { photos, objectUnit, objectUp } = settings;
  return {
    photos: photos && (await contentOf(await findPhotos(photos), "photo")),
    objects: meshes && (await meshesIdentity(meshes)),
    objectUnit,
    objectUp,
  };
}
