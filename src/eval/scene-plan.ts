// Settles what a set of scenes is drawn with: the camera, and a mesh or a built-in shape for each object.
import { CnsError, warn } from "../core/errors.js";
import { digestOf } from "../core/identity.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../geometry/camera/camera.js";
import { findMeshes, findScans } from "../sim/assets/mesh-names.js";
import { YCB_STAND_INS } from "../sim/assets/shapes.js";
import type { Scene } from "../sim/scenes/scene.js";
import { solidOf } from "../sim/scenes/scene-surfaces.js";

export interface ObjectsPlan {
  /** The meshes that the scenes use. No others are read, since a collection of scans can be large. */
  meshNames?: string[];
  /** The YCB objects that are drawn from a scan, and those for which a built-in shape stands in. */
  scans?: string[];
  standIns?: string[];
}

export function cameraOf(scenes: readonly Scene[] = []): Intrinsic {
  const cameras = scenes.map(({ intrinsic }) => intrinsic ?? DEFAULT_INTRINSIC);
  const other = cameras.findIndex((camera) => digestOf(camera) !== digestOf(cameras[0]));
  if (other < 0) return cameras[0] ?? DEFAULT_INTRINSIC;
  throw new CnsError(`Scene ${other} has another camera than scene 0. Run them apart, or give one with --intrinsic.`);
}

/** Throws if an object cannot be drawn at all. `path` is that of the user's meshes. */
export async function planObjects(scenes: readonly Scene[], path?: string): Promise<ObjectsPlan> {
  const files = path === undefined ? new Map<string, string>() : await findMeshes(path);
  const scans = findScans(files);
  const meshOf = (name: string): string | undefined => scans.get(name) ?? (files.has(name) ? name : undefined);
  const objects = scenes.flatMap((scene) => scene.objects);
  for (const object of objects.filter(({ name }) => !meshOf(name))) solidOf(object, files);
  const names = [...new Set(objects.map(({ name }) => name))].sort();
  const plain = names.filter((name) => !meshOf(name));
  if (path !== undefined && plain.length > 0) {
    warn(`"${path}" has no mesh for ${plain.join(", ")}: built-in shapes stand in.`);
  }
  return {
    meshNames: names.flatMap((name) => meshOf(name) ?? []),
    scans: names.filter((name) => scans.has(name)),
    standIns: plain.filter((name) => YCB_STAND_INS.has(name)),
  };
}
