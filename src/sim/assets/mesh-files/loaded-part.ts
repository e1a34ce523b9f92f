// What the readers of mesh files have in common.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { ShapeUtils, Vector2, type BufferGeometry } from "three";
import { warn } from "../../../core/errors.js";
import { add, cross, dot, subtract, unit, type Vec3 } from "../../../geometry/vector.js";
import type { Image } from "../../../image/image.js";
import type { Colour } from "../textures.js";

/**
 * What a file reader gives. Texture coordinates count from the top left, and the attribute "color" is linear, as in
 * three and glTF. @internal
 */
export interface LoadedPart {
  geometry: BufferGeometry;
  texture?: Image;
  /** Its material's colour, in grey levels. */
  colour?: Colour;
  /** The files beside the mesh's own that it was made from: materials, textures and buffers. */
  files?: string[];
}

export const MESH_LIMITS = { bytes: 2 ** 28, vertices: 3_000_000, textureSide: 1024 };

export function checkVertexCount(count: number): void {
  if (count > MESH_LIMITS.vertices) throw new Error(`it has more than ${MESH_LIMITS.vertices} vertices`);
}

/** Where exporters and model libraries, such as Gazebo's, keep a mesh's textures. */
const TEXTURE_FOLDERS = [".", "textures", "../textures", "../materials/textures"];

/** Exporters write Windows separators and paths of the author's machine, so also look near the file that names it. */
export function locate(name: string, owner: string): string | undefined {
  const written = name.trim().replaceAll("\\", "/");
  const nearby = TEXTURE_FOLDERS.map((folder) => join(dirname(owner), folder, basename(written)));
  const found = [resolve(dirname(owner), written), ...nearby].find(existsSync);
  if (!found) warn(`"${owner}" names "${written}", which is missing; its object is drawn without it.`);
  return found;
}

/** Splits a face, which may be concave, into triples of its corners' numbers that go round as it does. */
export function triangulate(corners: readonly Vec3[]): number[][] {
  const count = corners.length;
  const fan = Array.from({ length: Math.max(0, count - 2) }, (_, i) => [0, i + 1, i + 2]);
  if (count <= 3) return fan;
  const areaOf = ([a, b, c]: number[]): Vec3 =>
    cross(subtract(corners[b], corners[a]), subtract(corners[c], corners[a]));
  const normal = unit(fan.map(areaOf).reduce(add));
  const isFolded = (triangle: number[]): boolean => dot(areaOf(triangle), normal) < 0;
  if (!fan.some(isFolded)) return fan;
  const across = unit(cross(normal, Math.abs(normal[0]) < 0.5 ? [1, 0, 0] : [0, 1, 0]));
  const along = cross(normal, across);
  const flat = corners.map((corner) => new Vector2(dot(corner, across), dot(corner, along)));
  return ShapeUtils.triangulateShape(flat, []).map((triangle) => (isFolded(triangle) ? triangle.reverse() : triangle));
}
