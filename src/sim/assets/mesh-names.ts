// Finds the mesh files in a folder, and names their objects.
import { basename, dirname, extname, relative, resolve } from "node:path";
import { findFiles } from "./find-files.js";
import { YCB_STAND_INS } from "./shapes.js";

/** Those that can hold no material come last, so that they never take a name from one that can. */
const EXTENSIONS = ["obj", "gltf", "glb", "stl", "ply"];
const isPlain = (file: string): boolean => /\.(stl|ply)$/i.test(file);

/** Model libraries keep each object's mesh in a subfolder with one of these names. */
const SUBFOLDER = /^(mesh|meshes|visual|google_\d+k)$/i;

const stemOf = (file: string): string => basename(file, extname(file));

/** The YCB set keeps each object's coarser reconstructions in these. */
const RECONSTRUCTION = /^(tsdf|poisson)$/i;

/** Of the files of one YCB object, a textured one is preferred to a collision shape, and a fine one to a coarse one. */
function rank(file: string): number {
  if (isPlain(file)) return -1;
  const isCoarse = RECONSTRUCTION.test(basename(dirname(file)));
  return (/textur/i.test(basename(file)) ? 1 : 0) + (/reorient/i.test(file) ? 0.5 : 0) - (isCoarse ? 0.25 : 0);
}

/**
 * Files by their objects' names. An object is named after its file; after its folder if that has a YCB name; and after
 * its model's folder where several are kept as NAME/meshes/model.obj. A name that is taken grows by the file's path.
 */
export async function findMeshes(path: string): Promise<Map<string, string>> {
  const found = await findFiles(path, "meshes", EXTENSIONS);
  const uses = new Map<string, number>();
  for (const stem of found.map(stemOf)) uses.set(stem, (uses.get(stem) ?? 0) + 1);
  const files = new Map<string, string>();
  for (const file of found.sort((a, b) => Number(isPlain(a)) - Number(isPlain(b)))) {
    const folder = basename(dirname(file));
    const stem = stemOf(file);
    if (YCB_STAND_INS.has(folder)) {
      if (!files.has(folder) || rank(file) > rank(files.get(folder)!)) files.set(folder, file);
      continue;
    }
    const isInLibrary = SUBFOLDER.test(folder) && uses.get(stem)! > 1 && dirname(relative(path, file)) !== ".";
    const names = [isInLibrary ? basename(dirname(dirname(file))) : stem, `${folder}/${stem}`];
    files.set(names.find((name) => !files.has(name)) ?? relative(path, file), file);
  }
  return files;
}

/** "YcbCrackerBox", "003_cracker_box" and "cracker_box" are one object. */
const plainName = (name: string): string => name.toLowerCase().replace(/^ycb|[^a-z]/g, "");

const YCB_NAMES = new Map([...YCB_STAND_INS.keys()].map((name) => [plainName(name), name]));

function ycbNameOf(file: string): string | undefined {
  const folder = basename(dirname(file));
  const isSubfolder = SUBFOLDER.test(folder) || RECONSTRUCTION.test(folder);
  const model = isSubfolder ? basename(dirname(dirname(file))) : folder;
  return YCB_NAMES.get(plainName(stemOf(file))) ?? YCB_NAMES.get(plainName(model));
}

/** For each YCB object that is among the files of `findMeshes`, the name of its best mesh. */
export function findScans(files: ReadonlyMap<string, string>): Map<string, string> {
  const scans = new Map<string, string>();
  for (const [name, file] of files) {
    const object = YCB_STAND_INS.has(name) ? name : ycbNameOf(resolve(file));
    if (object === undefined) continue;
    const best = scans.get(object);
    if (best === undefined || rank(file) > rank(files.get(best)!)) scans.set(object, name);
  }
  return scans;
}
