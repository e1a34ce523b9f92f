// Reads Wavefront OBJ with three's loader.
import { BufferAttribute, BufferGeometry, Mesh, type Material as Named } from "three";
import { OBJLoader } from "three/addons/loaders/OBJLoader.js";
import { mergeVertices } from "three/addons/utils/BufferGeometryUtils.js";
import { readText } from "../../../core/files.js";
import type { Vec3 } from "../../../geometry/vector.js";
import type { Image } from "../../../image/image.js";
import { readTexture } from "../photos.js";
import { checkVertexCount, MESH_LIMITS, triangulate, type LoadedPart } from "./loaded-part.js";
import { readMaterials, type Material } from "./mtl.js";

/** The loader splits a face into a fan, which fills the gap of a concave one. So it is given triangles. */
function splitFaces(lines: readonly string[]): string[] {
  const vertices: Vec3[] = [];
  return lines.flatMap((line) => {
    const [keyword, ...words] = line.split(/\s+/);
    if (keyword === "v") vertices.push([Number(words[0]), Number(words[1]), Number(words[2])]);
    if (keyword !== "f" || words.length <= 3) return line;
    const corners = words.map((word) => parseInt(word)).map((number) => vertices.at(number > 0 ? number - 1 : number));
    if (!corners.every((corner) => corner !== undefined)) return line;
    return triangulate(corners).map((triangle) => `f ${triangle.map((corner) => words[corner]).join(" ")}`);
  });
}

function slice(whole: BufferGeometry, start: number, count: number, map: Material["map"]): BufferGeometry {
  const geometry = new BufferGeometry();
  const { scale = [1, 1], offset = [0, 0] } = map ?? {};
  for (const [name, { array, itemSize }] of Object.entries(whole.attributes)) {
    const values = array.slice(start * itemSize, (start + count) * itemSize);
    for (let i = 0; name === "uv" && i < values.length; i += 2) {
      values[i] = offset[0] + scale[0] * values[i];
      values[i + 1] = 1 - (offset[1] + scale[1] * values[i + 1]);
    }
    geometry.setAttribute(name, new BufferAttribute(values, itemSize));
  }
  return geometry;
}

export async function readParts(path: string): Promise<LoadedPart[]> {
  const text = (await readText(path, "mesh", MESH_LIMITS.bytes)).replace(/\\\r?\n/g, " ");
  // The loader logs every line that it does not know, and draws nothing of an object that also has lines or points.
  const lines = text
    .split(/[\r\n]+/)
    .filter((line) => /^\s*(v|vt|vn|f|o|g|usemtl|mtllib)\s/.test(line))
    .map((line) => line.replace(/\s#.*/, "").trim().replace(/\s+/, " "));
  const hasNormals = lines.some((line) => line.startsWith("vn"));
  const group = new OBJLoader().parse(splitFaces(lines).join("\n"));
  const materials = await readMaterials((group as unknown as { materialLibraries: string[] }).materialLibraries, path);
  const textures = new Map<string | undefined, Image>();
  for (const file of new Set([...materials.values()].flatMap(({ map }) => map?.file ?? []))) {
    textures.set(file, await readTexture(file, MESH_LIMITS.textureSide));
  }
  const meshes = group.children.filter((child): child is Mesh => child instanceof Mesh);
  return meshes.flatMap(({ geometry, material }) => {
    const total = geometry.getAttribute("position").count;
    checkVertexCount(total);
    return ([material].flat() as Named[]).map(({ name }, i) => {
      const { start, count } = geometry.groups[i] ?? { start: 0, count: total };
      const { library, map, colour } = materials.get(name) ?? {};
      const part = slice(geometry, start, count, map);
      // The loader makes up flat normals, whose facets would be false features, and whose edges are slow to draw.
      if (!hasNormals) part.deleteAttribute("normal");
      if (map) part.deleteAttribute("color");
      const sound = Object.values(part.attributes).every(
        (attribute) => attribute.count === count && attribute.array.every(Number.isFinite),
      );
      // Merging would hide the faults that the caller names.
      const merged = sound && map && hasNormals ? mergeVertices(part, 1e-6) : part;
      const files = [library, map?.file].filter((file) => file !== undefined);
      return { geometry: merged, texture: textures.get(map?.file), colour, files };
    });
  });
}
