import { readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { evaluate } from "../../src/eval/index.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
vi.spyOn(process.stderr, "write").mockReturnValue(true);

const POINTS = { env: "points", condition: "sparse", checkpoint: "ibvs", episodes: 2, rateHz: 4, workers: 1 };
const intrinsic = { width: 800, height: 600, K: [300, 0, 400, 0, 300, 300, 0, 0, 1] };
const config = write("wide.json", JSON.stringify({ intrinsic }));

let runs = 0;
async function medianMm(options) {
  const { results } = await evaluate({ ...POINTS, out: path(`${runs++}.jsonl`), ...options });
  return results[0].overall.medianMm;
}

test("the point simulator uses a camera, from the option or from the configuration", async () => {
  const withCamera = await medianMm({ intrinsic });
  expect(withCamera).not.toBe(await medianMm({}));
  expect(await medianMm({ config })).toBe(withCamera);
});

test("errors go with the working distance, which belongs to the run and to points alone", async () => {
  const out = path("near.jsonl");
  expect((await medianMm({ distance: 2 })) / (await medianMm({ distance: 0.2, out }))).toBeCloseTo(10, 1);
  await expect(medianMm({ distance: 0.3, out })).rejects.toThrow(/another run .*distance 0.2, not 0.3/);
  await expect(medianMm({ distance: 300 })).rejects.toThrow(/"distance" is 300/);
  await expect(evaluate({ distance: 0.3 })).rejects.toThrow(/--distance has no use with --env render/);
});

test("a released journal that ignored its camera goes on without it, and says so", async () => {
  const released = readFileSync(packagePath("test", "fixtures", "eval", "journal-camera-ignored.jsonl"));
  expect(await medianMm({ config, out: write("released.jsonl", released) })).toBeCloseTo(await medianMm({}), 6);
  expect(warning.mock.calls.join()).toMatch(/goes on as it began: without the camera/);
});
