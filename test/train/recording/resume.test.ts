import { copyFileSync, cpSync, mkdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { FIRST_SHIPPED_CHECKPOINT } from "../../../src/policy/checkpoint-name.js";
import { policyIdentity } from "../../../src/sim/input-identity.js";
import { readTrajectory } from "../../../src/sim/trajectory.js";
import { record } from "../../../src/train/recording/record.js";
import { scratchFolder } from "../../support/scratch.js";

vi.mock("../../../src/policy/checkpoint-name.js", async (original) =>
  (await import("../../support/shipped.js")).withOtherShipped(await original()),
);

const { path, write } = scratchFolder();
vi.spyOn(process.stderr, "write").mockImplementation(() => true);
const warn = vi.spyOn(console, "warn").mockImplementation(() => undefined);
const fixture = (...parts) => packagePath("test", "fixtures", ...parts);

const intrinsic = { width: 160, height: 120, K: [135, 0, 80, 0, 135, 60, 0, 0, 1] };
const PIPELINE = { intrinsic, parameters: { ORB: { maxKeypoints: 24 } } };
const OPTIONS = { env: "affine", episodes: 1, rateHz: 4, workers: 1, teacher: "centred", folder: path("set") };
const recordWith = ({ pipeline, ...more }) =>
  record({ ...OPTIONS, driver: path("a", "policy"), pipeline: { ...PIPELINE, ...pipeline }, ...more });

beforeAll(async () => {
  write("a/policy", readFileSync(FIRST_SHIPPED_CHECKPOINT));
  write("b/policy", readFileSync(fixture("policies", "cns-v1.safetensors")));
  await recordWith({});
});

test.each([
  [
    { pipeline: { intrinsic: { ...intrinsic, K: [140, 0, 80, 0, 140, 60, 0, 0, 1] } } },
    /intrinsic: K .*135.*, not .*140/,
  ],
  [{ pipeline: { parameters: { ORB: { maxKeypoints: 25 } } } }, /parameters: ORB: maxKeypoints 24, not 25/],
  [{ pipeline: { nodes: "edges" } }, /nodes unset, not "edges"/],
  [{ pipeline: { tracking: false } }, /tracking unset, not false/],
  [{ pipeline: { wideSearch: false } }, /wideSearch/],
  [{ driver: path("b", "policy") }, /other content in its driver/],
  [{ photos: fixture("features", "object.png") }, /other content in its photos/],
  [{ effects: { noise: 3 } }, /sensor/],
])("another recipe is refused: %#", async (change, message) => {
  await expect(recordWith(change)).rejects.toThrow(message);
});

test("what does not decide the episodes may change", async () => {
  const pipeline = { detector: "orb", nodes: "auto", device: "cpu", parameters: { orb: { maxKeypoints: 24 } } };
  expect(await recordWith({ pipeline, driver: FIRST_SHIPPED_CHECKPOINT })).toMatchObject({ episodes: 0, kept: 1 });
});

test("every episode of the seed is checked, also one beyond those asked for", async () => {
  cpSync(path("set"), path("mixed"), { recursive: true });
  copyFileSync(fixture("sim", "recording-released.safetensors"), path("mixed", "affine-0-00007.safetensors"));
  await expect(recordWith({ folder: path("mixed") })).rejects.toThrow(/00007.*driver "shipped", not "policy"/);
});

test("a released recording resumes, with a warning and with the weights that it began with", async () => {
  mkdirSync(path("old"));
  copyFileSync(fixture("sim", "recording-released.safetensors"), path("old", "affine-0-00000.safetensors"));
  const old = { folder: path("old"), driver: "shipped", episodes: 2 };
  expect(await recordWith(old)).toMatchObject({ episodes: 1, kept: 1 });
  expect(warn.mock.calls.join()).toMatch(/shipped then[^]*earlier release/);
  const { about } = await readTrajectory(path("old", "affine-0-00001.safetensors"));
  expect(JSON.parse(about.identity).driver).toBe(await policyIdentity(FIRST_SHIPPED_CHECKPOINT));
  expect(await recordWith(old)).toMatchObject({ episodes: 0, kept: 2 });
  await expect(recordWith({ ...old, teacher: "hybrid" })).rejects.toThrow(/teacher "centred", not "hybrid"/);
});
