// Reads glTF 2.0 and GLB: the triangles of the default scene, in place, with their base colours and textures.
import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { Logger, NodeIO, Primitive, type Accessor, type JSONDocument, type Texture } from "@gltf-transform/core";
import { BufferAttribute, BufferGeometry, Color, Matrix4, SRGBColorSpace } from "three";
import { readBytes } from "../../../core/files.js";
import type { Image } from "../../../image/image.js";
import { MESH_LIMITS, type LoadedPart } from "./loaded-part.js";
import { readTexture } from "../photos.js";
import type { Colour } from "../textures.js";

/** As floats, also where the file stores normalised integers. */
function toAttribute(accessor: Accessor, size: number): BufferAttribute {
  const values = new Float32Array(size * accessor.getCount());
  const element: number[] = [];
  for (let i = 0; i < accessor.getCount(); i++) values.set(accessor.getElement(i, element).slice(0, size), size * i);
  return new BufferAttribute(values, size);
}

function colourOf(linear: readonly number[]): Colour {
  const { r, g, b } = new Color().fromArray(linear).getRGB(new Color(), SRGBColorSpace);
  return [255 * r, 255 * g, 255 * b];
}

/** The buffers and images that the file at `path` names and does not hold. */
function linkedFiles({ json }: JSONDocument, path: string): string[] {
  const uris = [...(json.buffers ?? []), ...(json.images ?? [])].flatMap(({ uri }) => uri ?? []);
  // The reader gives what is embedded a made-up name, which no file has.
  return uris.map((uri) => resolve(dirname(path), decodeURIComponent(uri))).filter(existsSync);
}

export async function readParts(path: string): Promise<LoadedPart[]> {
  await readBytes(path, "mesh", MESH_LIMITS.bytes); // for its plain messages
  const io = new NodeIO().setLogger(new Logger(Logger.Verbosity.SILENT));
  const file = await io.readAsJSON(path);
  const tooMany = new Error(`it has more than ${MESH_LIMITS.vertices} vertices`);
  if (file.json.accessors?.some(({ count }) => count > 3 * MESH_LIMITS.vertices)) throw tooMany;
  const files = linkedFiles(file, path);
  const root = (await io.readJSON(file)).getRoot();
  const textures = new Map<Texture | null | undefined, Image>();
  for (const texture of root.listMaterials().map((material) => material.getBaseColorTexture())) {
    const bytes = texture?.getImage();
    if (!bytes || textures.has(texture)) continue;
    textures.set(texture, await readTexture(`${path} (a texture)`, MESH_LIMITS.textureSide, bytes));
  }
  const parts: LoadedPart[] = [];
  let vertices = 0;
  (root.getDefaultScene() ?? root.listScenes()[0])?.traverse((node) => {
    for (const primitive of node.getMesh()?.listPrimitives() ?? []) {
      const [positions, indices] = [primitive.getAttribute("POSITION"), primitive.getIndices()?.getArray()];
      if (!positions || primitive.getMode() !== Primitive.Mode.TRIANGLES) continue;
      if ((vertices += positions.getCount()) > MESH_LIMITS.vertices) throw tooMany;
      const material = primitive.getMaterial();
      const normals = primitive.getAttribute("NORMAL");
      const uvs = primitive.getAttribute(`TEXCOORD_${material?.getBaseColorTextureInfo()?.getTexCoord() ?? 0}`);
      const geometry = new BufferGeometry().setAttribute("position", toAttribute(positions, 3));
      if (normals) geometry.setAttribute("normal", toAttribute(normals, 3));
      if (uvs) geometry.setAttribute("uv", toAttribute(uvs, 2));
      const colours = primitive.getAttribute("COLOR_0");
      if (colours) geometry.setAttribute("color", toAttribute(colours, 3));
      if (indices) geometry.setIndex(new BufferAttribute(Uint32Array.from(indices), 1));
      geometry.applyMatrix4(new Matrix4().fromArray(node.getWorldMatrix()));
      const colour = material ? colourOf(material.getBaseColorFactor()) : undefined;
      parts.push({ geometry, texture: textures.get(material?.getBaseColorTexture()), colour, files });
    }
  });
  return parts;
}
