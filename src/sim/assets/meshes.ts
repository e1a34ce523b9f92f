// The user's own objects: reads mesh files, checks them, and centres them, upright and in metres.
import { extname } from "node:path";
import { Box3, BufferAttribute, Quaternion, Vector3, type BufferGeometry } from "three";
import { mergeVertices, toCreasedNormals } from "three/addons/utils/BufferGeometryUtils.js";
import * as z from "zod";
import { CnsError, messageOf, warn } from "../../core/errors.js";
import { check, strictObject } from "../../core/schema.js";
import { DEGREE, type Vec3 } from "../../geometry/vector.js";
import type { Image } from "../../image/image.js";
import type { LoadedPart } from "./mesh-files/loaded-part.js";
import type { MeshPart } from "./mesh-part.js";
import { findMeshes } from "./mesh-names.js";
import { MESH_UNITS, scaleOf, UP_AXES, UP_AXIS_NAMES, type MeshUnit, type UpAxis } from "./mesh-units.js";
import { blank, type Colour } from "./textures.js";
import { withVertexColours } from "./vertex-colours.js";

export interface Mesh {
  parts: MeshPart[];
  sizeM: Vec3;
  /** False if its unit could not be told, and it was scaled to a usual size. */
  hasTrueSize?: boolean;
  /** What it was read from: its own file, then its materials, textures and buffers. */
  files?: string[];
}

export type Meshes = ReadonlyMap<string, Mesh>;

export interface MeshOptions {
  /** Unless told, metres or millimetres: whichever gives a likely size. */
  unit?: MeshUnit;
  /** The file's axis that points up. Unless told z, and y for glTF. */
  up?: UpAxis;
  /** Reads only the meshes with these names. */
  only?: readonly string[];
}

const OPTIONS = strictObject({
  unit: z.enum(MESH_UNITS).optional(),
  up: z.enum(UP_AXIS_NAMES).optional(),
  only: z.array(z.string()).optional(),
});

export const BARE_METAL: Colour = [150, 152, 160];

/** How a part of a user's mesh looks. */
export function lookOf({ texture, colour = BARE_METAL }: MeshPart): Image {
  return texture ?? blank(1, colour.map((level) => Math.min(255, Math.max(0, Math.round(level)))) as unknown as Colour);
}

/** Faces that meet at more than this keep a sharp edge. */
const CREASE_RAD = 35 * DEGREE;
/** three tells places apart to a hundredth of a unit, so a mesh is this many units long while that matters. */
const WORKING_LENGTH = 1000;

/** With normals that are smooth except at creases, and with shared vertices. @internal */
export function smoothed(geometry: BufferGeometry, longest: number): BufferGeometry {
  const zoom = WORKING_LENGTH / longest;
  const large = geometry.scale(zoom, zoom, zoom);
  const shared = mergeVertices(large.hasAttribute("normal") ? large : toCreasedNormals(large, CREASE_RAD), 1e-3);
  return shared.scale(1 / zoom, 1 / zoom, 1 / zoom);
}

/** @internal */
export function toPart(geometry: BufferGeometry): MeshPart {
  const floats = (name: string): Float32Array => geometry.getAttribute(name).array as Float32Array;
  const [positions, index] = [floats("position"), geometry.getIndex()];
  const triangles = index ? Uint32Array.from(index.array) : new Uint32Array(positions.length / 3).map((_, i) => i);
  return { positions, normals: floats("normal"), uvs: floats("uv"), triangles, twoSided: false };
}

function checkGeometry(geometry: BufferGeometry): void {
  const { count } = geometry.getAttribute("position");
  for (const [name, attribute] of Object.entries(geometry.attributes)) {
    if (attribute.count !== count) throw new Error(`only some of its vertices have a ${name}`);
    if (!attribute.array.every(Number.isFinite)) throw new Error(`a face has a ${name} that is missing or no number`);
  }
  const index = geometry.getIndex();
  if ((index?.count ?? count) % 3) throw new Error("its last triangle is incomplete");
  if (index?.array.some((vertex) => !(vertex >= 0 && vertex < count))) throw new Error("a face names a missing vertex");
}

/** For a mesh that has none: a slanted projection, so that no face of a box is seen edge on. */
function projectUvs(geometry: BufferGeometry, longestM: number): void {
  const position = geometry.getAttribute("position");
  const uv = new BufferAttribute(new Float32Array(2 * position.count), 2);
  for (let i = 0; i < position.count; i++) {
    const [x, y, z] = [position.getX(i), position.getY(i), position.getZ(i)].map((value) => value / longestM);
    uv.setXY(i, 0.5 + 0.55 * x + 0.4 * z, 0.5 - 0.55 * y + 0.4 * z);
  }
  geometry.setAttribute("uv", uv);
}

function finishPart({ geometry: given, texture, colour }: LoadedPart, longestM: number): MeshPart {
  const isPrinted = texture !== undefined && given.hasAttribute("uv");
  if (isPrinted && given.index && !given.hasAttribute("normal")) given.computeVertexNormals();
  const geometry = isPrinted && given.index ? given : smoothed(given, longestM);
  if (!geometry.hasAttribute("uv")) projectUvs(geometry, longestM);
  const part = { ...toPart(geometry), twoSided: true, texture: isPrinted ? texture : undefined, colour };
  return !isPrinted && geometry.hasAttribute("color") ? withVertexColours(part, geometry) : part;
}

function assemble(given: LoadedPart[], path: string, up: UpAxis, unit?: MeshUnit): Mesh {
  const loaded = given.filter(({ geometry }) => geometry.getAttribute("position").count > 0);
  const upright = new Quaternion().setFromUnitVectors(new Vector3(...UP_AXES[up]), new Vector3(0, 0, 1));
  const bounds = new Box3();
  for (const { geometry } of loaded) {
    checkGeometry(geometry);
    if (up !== "z") geometry.applyQuaternion(upright);
    geometry.computeBoundingBox();
    bounds.union(geometry.boundingBox!);
  }
  const centre = bounds.getCenter(new Vector3());
  const size = bounds.getSize(new Vector3());
  const longest = Math.max(...size);
  if (!(longest > 0)) throw new Error("it has no triangles");
  const { factor, hasTrueSize } = scaleOf(longest, path, unit);
  for (const { geometry } of loaded) geometry.translate(-centre.x, -centre.y, -centre.z).scale(factor, factor, factor);
  // Even a sheet needs some thickness to land on.
  const [x, y, z] = size.toArray().map((side) => Math.max(factor * side, 0.002));
  const files = [...new Set([path, ...loaded.flatMap((part) => part.files ?? [])])];
  return { parts: loaded.map((part) => finishPart(part, factor * longest)), sizeM: [x, y, z], hasTrueSize, files };
}

const READERS: Record<string, () => Promise<{ readParts(path: string): Promise<LoadedPart[]> }>> = {
  ".obj": () => import("./mesh-files/obj.js"),
  ".stl": () => import("./mesh-files/stl.js"),
  ".ply": () => import("./mesh-files/ply.js"),
  ".gltf": () => import("./mesh-files/gltf.js"),
  ".glb": () => import("./mesh-files/gltf.js"),
};

async function loadMesh(path: string, { unit, up }: MeshOptions): Promise<Mesh> {
  const extension = extname(path).toLowerCase();
  const { readParts } = await READERS[extension]();
  try {
    return assemble(await readParts(path), path, up ?? (extension.startsWith(".gl") ? "y" : "z"), unit);
  } catch (error) {
    if (error instanceof CnsError) throw error;
    const reason = messageOf(error).split("\n")[0].slice(0, 200).replace(/\.$/, "");
    const advice = "Export it again as STL, PLY or OBJ, or as glTF 2.0 without compression.";
    throw new CnsError(`Cannot read the mesh "${path}": ${reason}. ${advice}`, { cause: error });
  }
}

/** One STL, PLY, OBJ, glTF or GLB file, or all in a folder and below it. */
export async function loadMeshes(path: string, options: MeshOptions = {}): Promise<Meshes> {
  check(OPTIONS, options, "loadMeshes");
  const files = await findMeshes(path);
  const meshes = new Map<string, Mesh>();
  for (const [name, file] of files) {
    if (options.only && !options.only.includes(name)) continue;
    try {
      meshes.set(name, await loadMesh(file, options));
    } catch (error) {
      // Scanners leave clouds of points beside their meshes.
      const isCloud = /\.ply$/i.test(file) && messageOf(error).includes("no triangles");
      if (!isCloud || (meshes.size === 0 && name === [...files.keys()].at(-1))) throw error;
      warn(`"${file}" holds points and no faces, so it is left out.`);
    }
  }
  return meshes;
}
