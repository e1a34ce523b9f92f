// Reads the diffuse colours and textures of Wavefront material files.
import { readText } from "../../../core/files.js";
import type { Colour } from "../textures.js";
import { locate } from "./loaded-part.js";

export interface Material {
  /** The file that defines it. */
  library?: string;
  colour?: Colour;
  /** The texture's file, which is shown at offset + scale · uv. */
  map?: { file: string; scale: number[]; offset: number[] };
}

/** An option of a texture, before or after the file's name: `-s 2 2 1`, `-clamp on`, `-imfchan r`. */
const OPTION =
  /(?:^|\s)-(?:(s|o|t|mm|bm|boost|texres)((?:\s+[-+]?[\d.]+(?:e[-+]?\d+)?(?=\s|$)){1,3})|(?:blend[uv]|cc|clamp|imfchan|type)\s+\S+)/gi;

const numbersIn = (text: string): number[] => text.trim().split(/\s+/).map(Number);

function parseMap(text: string, library: string): Material["map"] {
  const options = new Map([...text.matchAll(OPTION)].map(([, name, values = ""]) => [name, numbersIn(values)]));
  const file = locate(
    text
      .replace(OPTION, "")
      .trim()
      .replace(/^"(.*)"$/, "$1"),
    library,
  );
  if (!file) return undefined;
  return { file, scale: [...(options.get("s") ?? []), 1, 1], offset: [...(options.get("o") ?? []), 0, 0] };
}

/** By name. `owner` is the OBJ file that names the libraries. */
export async function readMaterials(libraries: string[], owner: string): Promise<Map<string, Material>> {
  const materials = new Map<string, Material>();
  for (const library of libraries.flatMap((name) => locate(name, owner) ?? [])) {
    let material: Material = {};
    for (const line of (await readText(library, "material file")).split(/[\r\n]+/)) {
      const [, keyword = "", value] = /^\s*(newmtl|map_kd|kd)\s+(\S.*)$/i.exec(line.replace(/\s#.*/, "")) ?? [];
      if (/newmtl/i.test(keyword)) {
        material = { library };
        materials.set(value.trim(), material);
      } else if (/map/i.test(keyword)) material.map = parseMap(value, library);
      else if (keyword) {
        const [red, green = red, blue = red] = numbersIn(value).map((share) => 255 * share);
        if (Number.isFinite(red + green + blue)) material.colour = [red, green, blue];
      }
    }
  }
  return materials;
}
