import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import { Random } from "../../src/core/random.js";
import { exportCheckpoint } from "../../src/export/export.js";
import { ModelProto } from "../../src/export/onnx-schema.js";
import { decodeSafetensors } from "../../src/formats/safetensors.js";
import { loadCheckpoint, saveCheckpoint } from "../../src/policy/checkpoint.js";
import { randomModel, weightsHash } from "../../src/policy/model.js";
import { cns } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

// Lets a test mistranslate one operator, to see the export's own check notice.
const fault = vi.hoisted(() => ({ swap: undefined }));
vi.mock("../../src/export/translation.js", async (importOriginal) => {
  const original = await importOriginal();
  function translate(...args) {
    const target = original.translate(...args);
    for (const node of target.nodes) if (node.type === fault.swap?.[0]) node.type = fault.swap[1];
    return target;
  }
  return { ...original, translate };
});

const scratch = scratchFolder();
const sourceOf = (architecture) => scratch.path(`${architecture}.safetensors`);
beforeAll(async () => {
  for (const architecture of ["consensus", "solver", "cns"]) {
    const model = randomModel(architecture, 6, new Random(4));
    const optimiser = new Map([["m", Float32Array.of(1, 2)]]);
    await saveCheckpoint(sourceOf(architecture), { model, optimiser, training: { seed: 4 } });
  }
});

test.each([
  ["consensus", "onnx"],
  ["consensus", "tfjs"],
  ["solver", "onnx"],
  ["solver", "tfjs"],
  ["cns", "onnx"],
  ["cns", "tfjs"],
])("%s as %s agrees with Controller", async (architecture, format) => {
  const out = scratch.path("new", `${architecture}.${format}`);
  const result = await exportCheckpoint({ checkpoint: sourceOf(architecture), format, out });
  expect(result.largestDifference).toBeLessThan(1e-4);
  expect(result.files.reduce((bytes, file) => bytes + readFileSync(file).length, 0)).toBe(result.bytes);
});

test("version 1 of the step keeps its inputs and outputs", async () => {
  const { out } = await exportCheckpoint({ checkpoint: sourceOf("cns"), format: "onnx", out: scratch.path("v1.onnx") });
  const { metadataProps, graph } = ModelProto.toObject(ModelProto.decode(readFileSync(out)), { longs: Number });
  const list = (ports) =>
    ports.map(({ name, type: { tensorType } }) => `${name}[${tensorType.shape.dim.flatMap(Object.values)}]`).join(" ");
  expect(metadataProps).toContainEqual({ key: "version", value: "1" });
  expect(list(graph.input)).toBe(
    "goal[points,2] cluster_of[points] centres[clusters] distance[1] points[points,2] visible[points] state_hidden[clusters,6]",
  );
  expect(list(graph.output)).toBe("velocity[6] ok[1] next_hidden[clusters,6]");
});

test.each([
  ["onnx", "Tanh", "Sigmoid"],
  ["onnx", "Sqrt", "Log"],
  ["tfjs", "Max", "Min"],
])("a %s file with %s mistranslated as %s is not written", async (format, ...swap) => {
  const out = scratch.path("faulty");
  fault.swap = swap;
  const attempt = exportCheckpoint({ checkpoint: sourceOf("cns"), format, out }).finally(
    () => (fault.swap = undefined),
  );
  await expect(attempt).rejects.toThrow(/differs from it by .* nothing was written/);
  expect(existsSync(out)).toBe(false);
});

test("safetensors keeps the weights and the settings, and drops the optimiser", async () => {
  const checkpoint = sourceOf("solver");
  const { out } = await exportCheckpoint({ checkpoint, format: "safetensors", out: scratch.path("plain.safetensors") });
  const { optimiser, ...rest } = await loadCheckpoint(checkpoint);
  expect(optimiser.size).toBe(1);
  expect(await loadCheckpoint(out)).toEqual(rest);
});

const METADATA = {
  onnx: (bytes) => Object.fromEntries(ModelProto.decode(bytes).metadataProps.map(({ key, value }) => [key, value])),
  tfjs: (bytes) => JSON.parse(bytes).userDefinedMetadata,
  safetensors: (bytes) => decodeSafetensors(bytes, "export").metadata,
};

test.each(Object.keys(METADATA))("%s names its run, camera, weights and software, and no home", async (format) => {
  const model = randomModel("cns", 4, new Random(5));
  const camera = { intrinsic: { width: 8, height: 6, K: [7, 0, 4, 0, 7, 3, 0, 0, 1] }, distance: 0.3 };
  const settings = { ...camera, datasets: [join(homedir(), "belt")] };
  const checkpoint = scratch.path(format, "wide.safetensors");
  await saveCheckpoint(checkpoint, { model, training: { run: "monday_wide", settings } });
  const { files } = await exportCheckpoint({ checkpoint, format, out: scratch.path(format, "out") });
  const metadata = METADATA[format](readFileSync(files.at(-1)));
  expect(metadata).toMatchObject({ run: "monday_wide", checkpoint: "wide.safetensors" });
  expect(metadata.software).toMatch(/^cns-servo \d/);
  expect(metadata.weights_hash).toBe(weightsHash(model));
  expect(JSON.parse(metadata.camera)).toEqual(camera);
  expect(JSON.parse(metadata.training).settings.datasets).toEqual([join("~", "belt")]);
});

test("an older run is named by its folder, and the hash follows the weights and not the file", async () => {
  const { model } = await loadCheckpoint(sourceOf("cns"));
  const reordered = { ...model, tensors: new Map([...model.tensors].reverse()) };
  await saveCheckpoint(scratch.path("old_run", "checkpoint_best.safetensors"), { model: reordered });
  const [first, second] = await Promise.all(
    ["a", "b"].map((name) =>
      exportCheckpoint({ checkpoint: scratch.path("old_run"), format: "safetensors", out: scratch.path(name) }),
    ),
  );
  expect(first).toMatchObject({ run: "old_run", weightsHash: weightsHash(model) });
  expect(readFileSync(first.out).equals(readFileSync(second.out))).toBe(true);
  [...model.tensors.values()].at(-1).data[0] += 1e-6;
  expect(weightsHash(model)).not.toBe(first.weightsHash);
});

test("nothing is replaced without force, and the source not even with it", async () => {
  const checkpoint = sourceOf("cns");
  for (const [format, out, file] of [
    ["safetensors", "old.safetensors", "old.safetensors"],
    ["tfjs", "web", "web/weights.bin"],
  ]) {
    const options = { checkpoint, format, out: scratch.path(out) };
    scratch.write(file, "mine");
    await expect(exportCheckpoint(options)).rejects.toThrow(/exists.*--force/);
    expect(readFileSync(scratch.path(file), "utf8")).toBe("mine");
    await exportCheckpoint({ ...options, force: true });
    expect(readFileSync(scratch.path(file)).length).toBeGreaterThan(1000);
  }
  symlinkSync(scratch.root, scratch.path("alias"), "junction");
  const onto = (out) => exportCheckpoint({ checkpoint, format: "safetensors", out, force: true });
  await expect(onto(scratch.path("alias", "cns.safetensors"))).rejects.toThrow(/the checkpoint itself/);
  await expect(onto(scratch.path("web"))).rejects.toThrow(/is a folder/);
});

test("the command names its file after the checkpoint, and explains mistakes", async () => {
  scratch.write("work/notes.txt", "");
  const inWork = (...args) => cns(["export", ...args], { cwd: scratch.path("work") });
  const { stdout } = await inWork(sourceOf("cns"), "--format=safetensors", "--json");
  expect(JSON.parse(stdout)).toMatchObject({ out: "cns-weights.safetensors", architecture: "cns" });
  for (const [args, pattern] of [
    [[sourceOf("cns")], /Choose a --format from onnx, tfjs, safetensors/],
    [["ibvs", "--out", "a.onnx"], /"ibvs" is a formula/],
    [["notes.txt", "--out", "a.onnx"], /The checkpoint "notes.txt"/],
  ]) {
    expect(await inWork(...args)).toMatchObject({ code: 2, stderr: expect.stringMatching(pattern) });
  }
  expect(readdirSync(scratch.path("work")).sort()).toEqual(["cns-weights.safetensors", "notes.txt"]);
});
