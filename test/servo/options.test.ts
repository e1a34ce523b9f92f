import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { checkOptions, readOptions } from "../../src/servo/options.js";
import { panelsOf } from "../../src/servo/viewer.js";
import { survivesMutations } from "../support/mutations.js";
import { scratchFolder } from "../support/scratch.js";
import { describeWithShared, sharedPath } from "../support/shared.js";

const scratch = scratchFolder();
vi.spyOn(console, "warn").mockImplementation(() => {});
const SAMPLE = readFileSync(packagePath("test", "fixtures", "intrinsics", "pipeline.json"), "utf8");
const read = (content, overrides) => readOptions(scratch.write("cell/pipeline.json", content), overrides);
const readJson = (value, overrides) => read(JSON.stringify(value), overrides);

test("comments, trailing commas and K in rows, saved by Notepad as UTF-16", async () => {
  expect(await read(Buffer.from(`\ufeff${SAMPLE.replaceAll("\n", "\r\n")}`, "utf16le"))).toEqual({
    intrinsic: {
      width: 640,
      height: 480,
      K: [602.5, 0, 317.25, 0, 604.75, 243.5, 0, 0, 1],
      distortion: [-0.21, 0.06, 0.0012, -0.0007, 0.01],
    },
    detector: "ORB",
    checkpoint: "ibvs",
    ransac: true,
    visualize: "NO",
  });
});

test("notes written as keys are skipped, and null asks for the default", async () => {
  expect(await readJson({ _comment: "x", "//": "y", $schema: "z", checkpoint: null, ransac: false })).toEqual({
    ransac: false,
  });
});

describe("paths", () => {
  test("are tried beside the file first, then in the working folder", async () => {
    const beside = scratch.write("cell/package.json", "");
    expect(await readJson({ checkpoint: "package.json", intrinsic: relative(".", packagePath("LICENSE")) })).toEqual({
      checkpoint: beside,
      intrinsic: packagePath("LICENSE"),
    });
  });

  test("may have Windows separators, in every form of models", async () => {
    const [written, path] = ["onnx\\a.onnx", scratch.write("cell/onnx/a.onnx", "")];
    for (const form of [(file) => file, (file) => [file], (file) => ({ matcher: file })]) {
      expect((await readJson({ models: form(written) })).models).toEqual(form(path));
    }
  });

  test("that lead nowhere list the places tried, unless they are overridden", async () => {
    await expect(readJson({ checkpoint: "none.pth" })).rejects.toThrow(/Tried ".*cell.*none.pth" and ".*none.pth"/);
    expect(
      await readJson({ checkpoint: "none.pth", device: "auto" }, { checkpoint: "ibvs", device: undefined }),
    ).toEqual({
      checkpoint: "ibvs",
      device: "auto",
    });
  });
});

test.each([
  [{ detecter: "ORB" }, /pipeline.json": the key "detecter" is unknown. Did you mean "detector"/],
  [{ intrinsic: { widht: 640 } }, /in "intrinsic": the key "widht" is unknown. Did you mean "width"/],
  [{ intrinsic: { width: 640, height: 480, K: [1, 2, 3] } }, /K has 3 numbers, but needs nine/],
  [{ intrinsic: 5 }, /"intrinsic" is 5, but must be \{ width, height, K \}/],
  [{ ransac: "false" }, /"ransac" is "false", but must be true or false/],
  [{ detector: " " }, /"detector" is "", but must be text that is not empty/],
  [{ visualize: "MATCH|GRAF" }, /"GRAF". Did you mean "GRAPH"/],
  [[], /its content is \[\], but must be an object/],
])("%j is refused", (content, message) => expect(readJson(content)).rejects.toThrow(message));

test("options in code are checked as well, and Python's names lead to ours", () => {
  expect(() => checkOptions({ ckpt_path: "a.pth" })).toThrow(/"ckpt_path" is unknown.*checkpoint/);
  expect(() => checkOptions("pipeline.json")).toThrow(/"pipeline.json", but must be an object/);
});

test.each([
  ["match | GRAPH", ["MATCH", "GRAPH"]],
  [["VisOpt.KP"], ["KP"]],
  ["ALL", ["KP", "MATCH", "GRAPH"]],
  ["NO", []],
  [false, []],
])("visualize %j", (value, panels) => expect(panelsOf(value)).toEqual(panels));

test("a configuration over 16 MiB is refused", () =>
  expect(read(" ".repeat(2 ** 24 + 1))).rejects.toThrow("limit is 16 MiB"));

test("survives mutations", () => survivesMutations(Buffer.from(SAMPLE), (bytes) => read(bytes), { rounds: 400 }));

describeWithShared("reference/pipeline.json")("the authors' pipeline.json", () => {
  test("loads with the checkpoint laid out as in their repository", async () => {
    const checkpoint = scratch.write("cell/checkpoints/cns.pth", "");
    const options = await read(readFileSync(sharedPath("reference", "pipeline.json")));
    expect(options).toMatchObject({ checkpoint, detector: "SIFT", device: "cuda:0", intrinsic: { width: 640 } });
  });
});
