import type { Vec3 } from "../../geometry/vector.js";
import type { Image } from "../../image/image.js";
import type { Colour } from "./textures.js";

/** Triangles of one material, in the object's own frame. */
export interface MeshPart {
  positions: Float32Array;
  normals: Float32Array;
  uvs: Float32Array;
  triangles: Uint32Array;
  /** The same triangles, with one number for the copies of a vertex that differ only in `uvs`. */
  welded?: Uint32Array;
  twoSided: boolean;
  /** Its own print or vertex colours. */
  texture?: Image;
  /** Without a texture, its material's colour. With neither, it is bare metal. */
  colour?: Colour;
}

export const vertexOf = (values: Float32Array, i: number): Vec3 => [
  values[3 * i],
  values[3 * i + 1],
  values[3 * i + 2],
];
