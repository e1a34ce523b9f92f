// An identity follows content: it changes with any byte that is read, and with nothing else.
import { cpSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { digestOf } from "../../src/core/identity.js";
import { loadMeshes } from "../../src/sim/assets/meshes.js";
import { assetsIdentity, pipelineIdentity } from "../../src/sim/input-identity.js";
import { packagePath } from "../../src/core/package-path.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
const picture = (level) => `P2 1 1 255 ${level}\n`;
const obj = (side) => `mtllib ../m/a.mtl\nusemtl a\nv 0 0 0\nv ${side} 0 0\nv 0 .1 .1\nvt 0 0\nf 1/1 2/1 3/1\n`;
const buffer = (side) => Buffer.from(Float32Array.of(0, 0, 0, side, 0, 0, 0, 0.1, 0.1).buffer);
const png = readFileSync(packagePath("test", "fixtures", "images", "rgb.png")).toString("base64");
const GLTF = {
  asset: { version: "2.0" },
  scenes: [{ nodes: [0] }],
  nodes: [{ mesh: 0 }],
  meshes: [{ primitives: [{ attributes: { POSITION: 0 } }] }],
  accessors: [{ bufferView: 0, componentType: 5126, count: 3, type: "VEC3" }],
  bufferViews: [{ buffer: 0, byteLength: 36 }],
  buffers: [{ uri: "../m/b%20c.bin", byteLength: 36 }],
  images: [{ uri: `data:image/png;base64,${png}` }],
};
const FILES = {
  "photos/a.pgm": picture(10),
  "objects/a.obj": obj(0.1),
  "objects/b.gltf": JSON.stringify(GLTF),
  "m/b c.bin": buffer(0.1),
  "m/a.mtl": "newmtl a\nKd 1 1 1\nmap_Kd a.pgm\n",
  "m/a.pgm": picture(10),
  "models/xfeat.onnx": "one",
};
for (const [name, content] of Object.entries(FILES)) write(`first/${name}`, content);

async function digestIn(folder) {
  const meshes = await loadMeshes(path(folder, "objects"));
  const assets = await assetsIdentity({ photos: path(folder, "photos") }, meshes);
  return digestOf({ ...assets, ...(await pipelineIdentity({ models: path(folder, "models") })) });
}

test.each([
  ["photos/a.pgm", picture(11)],
  ["objects/a.obj", obj(0.2)],
  ["m/b c.bin", buffer(0.2)],
  ["m/a.mtl", "newmtl a\nKd 1 0 1\nmap_Kd a.pgm\n"],
  ["m/a.pgm", picture(11)],
  ["models/xfeat.onnx", "two"],
])("other content of the same size in %s is told apart", async (name, content) => {
  const folder = name.replace(/\W/g, "-");
  cpSync(path("first"), path(folder), { recursive: true });
  expect(content.length).toBe(FILES[name].length);
  write(`${folder}/${name}`, content);
  expect(await digestIn(folder)).not.toBe(await digestIn("first"));
});

test("a copy elsewhere is the same, whatever else lies in its folders", async () => {
  cpSync(path("first"), path("copy"), { recursive: true });
  for (const folder of ["photos", "objects", "models"]) write(`copy/${folder}/notes.txt`, "new");
  expect(await digestIn("copy")).toBe(await digestIn("first"));
});
