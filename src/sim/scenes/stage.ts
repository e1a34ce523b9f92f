// Makes the scenes and worlds of one image environment from plain settings, for evaluating, recording and training.
import { CnsError } from "../../core/errors.js";
import { createFlatWorld } from "./flat-world.js";
import type { MeshUnit, UpAxis } from "../assets/mesh-units.js";
import { loadMeshes } from "../assets/meshes.js";
import { openPhotos } from "../assets/photos.js";
import { sampleScene, type Scene } from "./scene.js";
import type { SceneAssets } from "./scene-surfaces.js";
import { chooseRenderer } from "../render/choose.js";
import { createSceneWorld } from "./scene-world.js";
import { samplePoses } from "./thirds.js";
import type { RendererChoice, World } from "../world.js";

export interface StageSettings {
  /** One flat picture, or objects on a table. */
  env: "affine" | "render";
  renderer?: RendererChoice;
  /** A photo, or a folder of them. */
  photos?: string;
  /** A mesh file, or a folder of them; their unit; and their axis that points up. */
  objects?: string;
  objectUnit?: MeshUnit;
  objectUp?: UpAxis;
  /** The only meshes that are needed, if that is known. */
  meshNames?: readonly string[];
}

export async function openAssets(settings: Omit<StageSettings, "env">): Promise<SceneAssets> {
  const { photos, objects, objectUnit: unit, objectUp: up } = settings;
  if (objects === undefined && (unit ?? up)) {
    throw new CnsError(`--object-${unit ? "unit" : "up"} has no use without --objects. Give the meshes too.`);
  }
  return {
    photos: photos === undefined ? undefined : await openPhotos(photos),
    meshes: objects === undefined ? undefined : await loadMeshes(objects, { unit, up, only: settings.meshNames }),
  };
}

export class Stage {
  private constructor(
    readonly env: StageSettings["env"],
    readonly renderer: World["renderer"],
    readonly assets: SceneAssets,
  ) {}

  static async open(settings: StageSettings): Promise<Stage> {
    const { env, renderer, objects } = settings;
    if (env === "affine" && (objects !== undefined || renderer === "gl")) {
      const flag = objects === undefined ? "--renderer gl" : "--objects";
      throw new CnsError(`${flag} has no use with --env affine, which is one flat picture. Use --env render.`);
    }
    const assets = await openAssets(settings);
    return new Stage(env, env === "affine" ? "builtin" : await chooseRenderer(renderer), assets);
  }

  /** Evaluation uses the seeds from 0 up, and training the negative ones. */
  sample(seed: number): Scene {
    return this.env === "affine" ? { seed, ...samplePoses(seed), objects: [] } : sampleScene(seed, this.assets);
  }

  async build(scene: Scene): Promise<World> {
    if (this.env === "render") return createSceneWorld(scene, { ...this.assets, renderer: this.renderer });
    return createFlatWorld({ seed: scene.seed, picture: await this.assets.photos?.pick(scene.seed, 1024) });
  }
}
