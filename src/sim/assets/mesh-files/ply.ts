// Reads PLY, binary or text. three's loader would drop faces of over four corners and the end of a cut file in silence.
import { BufferAttribute, BufferGeometry, Color, SRGBColorSpace } from "three";
import { decodeText, readBytes } from "../../../core/files.js";
import type { Vec3 } from "../../../geometry/vector.js";
import { readTexture } from "../photos.js";
import { checkVertexCount, locate, MESH_LIMITS, triangulate, type LoadedPart } from "./loaded-part.js";

/** Each type's name in `DataView`, under both of its names in PLY. */
// prettier-ignore
const TYPES = {
  char: "Int8", uchar: "Uint8", short: "Int16", ushort: "Uint16", int: "Int32", uint: "Uint32", float: "Float32",
  double: "Float64", int8: "Int8", uint8: "Uint8", int16: "Int16", uint16: "Uint16", int32: "Int32", uint32: "Uint32",
  float32: "Float32", float64: "Float64",
} as const;
type Type = (typeof TYPES)[keyof typeof TYPES];

interface Element {
  name: string;
  count: number;
  /** A list has a `countType`. */
  properties: { name: string; type: Type; countType?: Type }[];
}

/** An element's numbers by property, and for a list where each row's begin. */
type Columns = Map<string, { type: Type; values: number[]; starts: number[] }>;

const CUT_OFF = "it is cut off before its last face";

function typeOf(word: string): Type {
  if (Object.hasOwn(TYPES, word)) return TYPES[word as keyof typeof TYPES];
  throw new Error(`its header names the unknown type "${word}"`);
}

function parseElements(header: string): Element[] {
  const elements: Element[] = [];
  for (const line of header.split(/[\r\n]+/)) {
    const [keyword, ...words] = line.trim().split(/\s+/);
    if (keyword === "element") {
      if (!/^\d+$/.test(words[1])) throw new Error(`its header's line "${line.trim()}" has no count`);
      elements.push({ name: words[0], count: Number(words[1]), properties: [] });
    } else if (keyword === "property") {
      const countType = words[0] === "list" ? typeOf(words[1]) : undefined;
      elements.at(-1)?.properties.push({ name: words.at(-1)!, type: typeOf(words.at(-2)!), countType });
    }
  }
  return elements.filter(({ properties }) => properties.length > 0);
}

function textReader(text: string): () => number {
  const words = /\S+/g;
  return () => {
    const word = words.exec(text)?.[0];
    if (word === undefined) throw new Error(CUT_OFF);
    return Number(word);
  };
}

function binaryReader(bytes: Uint8Array, isLittleEndian: boolean): (type: Type) => number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const sizes = { Int8: 1, Uint8: 1, Int16: 2, Uint16: 2, Int32: 4, Uint32: 4, Float32: 4, Float64: 8 };
  let at = 0;
  return (type) => {
    at += sizes[type];
    if (at > bytes.length) throw new Error(CUT_OFF);
    return view[`get${type}`](at - sizes[type], isLittleEndian);
  };
}

function readColumns({ count, properties }: Element, next: (type: Type) => number): Columns {
  checkVertexCount(count);
  const columns = properties.map(({ type }) => ({ type, values: [] as number[], starts: [0] }));
  for (let row = 0; row < count; row++) {
    properties.forEach(({ type, countType }, i) => {
      const { values, starts } = columns[i];
      for (let left = countType ? next(countType) : 1; left > 0; left--) values.push(next(type));
      if (countType) starts.push(values.length);
    });
  }
  return new Map(properties.map(({ name }, i) => [name, columns[i]]));
}

/** The first group of properties that an element has in full, as a function from a row to their values. */
function find(columns: Columns, ...groups: string[][]): ((row: number) => number[]) | undefined {
  const found = groups.find((names) => names.every((name) => columns.has(name)))?.map((name) => columns.get(name)!);
  return found && ((row) => found.map(({ values }) => values[row]));
}

/** Linear red, green and blue. */
function findColours(columns: Columns): ((row: number) => number[]) | undefined {
  const stored = find(columns, ["red", "green", "blue"], ["diffuse_red", "diffuse_green", "diffuse_blue"]);
  if (!stored) return undefined;
  const { type } = columns.get("red") ?? columns.get("diffuse_red")!;
  const white = type.startsWith("Float") ? 1 : type === "Uint16" ? 65535 : 255;
  const colour = new Color();
  return (row) => {
    const [red, green, blue] = stored(row);
    return colour.setRGB(red / white, green / white, blue / white, SRGBColorSpace).toArray();
  };
}

/** Each triangle gets corners of its own, since colours and texture coordinates may belong to faces. */
function toGeometry(vertices: Columns, faces: Columns): BufferGeometry {
  const positionOf = find(vertices, ["x", "y", "z"]);
  const lists = faces.get("vertex_indices") ?? faces.get("vertex_index");
  if (!positionOf || !lists) throw new Error("it has no triangles");
  const normalOf = find(vertices, ["nx", "ny", "nz"]);
  const uvOf = find(vertices, ["s", "t"], ["u", "v"], ["texture_u", "texture_v"]);
  const vertexColourOf = findColours(vertices);
  const faceColourOf = findColours(faces);
  const faceUvs = faces.get("texcoord");
  const values = { position: [], normal: [], uv: [], color: [] } as Record<string, number[]>;
  for (let face = 0; face + 1 < lists.starts.length; face++) {
    const numbers = lists.values.slice(lists.starts[face], lists.starts[face + 1]);
    const corners = numbers.map(positionOf) as unknown as Vec3[];
    for (const corner of triangulate(corners).flat()) {
      const vertex = numbers[corner];
      const uvAt = (faceUvs?.starts[face] ?? 0) + 2 * corner;
      const uv = faceUvs?.values.slice(uvAt, uvAt + 2) ?? uvOf?.(vertex);
      values.position.push(...corners[corner]);
      values.normal.push(...(normalOf?.(vertex) ?? []));
      values.color.push(...(vertexColourOf?.(vertex) ?? faceColourOf?.(face) ?? []));
      if (uv) values.uv.push(uv[0], 1 - uv[1]);
    }
  }
  if (values.position.length === 0) throw new Error("it has no triangles");
  const geometry = new BufferGeometry();
  for (const [name, list] of Object.entries(values).filter(([, list]) => list.length > 0)) {
    geometry.setAttribute(name, new BufferAttribute(Float32Array.from(list), name === "uv" ? 2 : 3));
  }
  return geometry;
}

export async function readParts(path: string): Promise<LoadedPart[]> {
  const bytes = await readBytes(path, "mesh", MESH_LIMITS.bytes);
  const isBinary = /^\s*format\s+binary/m.test(bytes.toString("latin1", 0, 4096));
  const text = isBinary ? bytes.toString("latin1") : decodeText(bytes);
  const header = /^\s*ply\s[^]*?[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r)/.exec(text)?.[0];
  if (!header) throw new Error('it has no header from "ply" to "end_header"');
  const next = isBinary
    ? binaryReader(bytes.subarray(header.length), /format\s+binary_little/.test(header))
    : textReader(text.slice(header.length));
  const elements = new Map(parseElements(header).map((element) => [element.name, readColumns(element, next)]));
  const geometry = toGeometry(elements.get("vertex") ?? new Map(), elements.get("face") ?? new Map());
  const named = /^comment\s+TextureFile\s+(.+)$/im.exec(header)?.[1];
  const file = named && locate(named, path);
  if (!file) return [{ geometry }];
  return [{ geometry, texture: await readTexture(file, MESH_LIMITS.textureSide), files: [file] }];
}
