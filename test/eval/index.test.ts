import { existsSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { evaluate } from "../../src/eval/index.js";
import { compose, invert, move } from "../../src/index.js";
import { project, registerEnvironment } from "../../src/train/index.js";
import { cns } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { SQUARE_SCENE } from "../support/user-scene.js";

const { path } = scratchFolder();
vi.spyOn(process.stderr, "write").mockReturnValue(true);
const QUICK = { checkpoint: "ibvs", episodes: 1, rateHz: 10, workers: 1 };

async function figuresIn(name, change, options = {}) {
  registerEnvironment(name, { scene: (_, request) => ({ ...SQUARE_SCENE, ...change(request) }) });
  const { results } = await evaluate({ ...QUICK, env: name, out: path(`${name}.jsonl`), ...options });
  return results[0].overall;
}

test("evaluate returns what the command prints, merges its journal, and writes a report", async () => {
  const options = { ...QUICK, env: "points", condition: "sparse", out: path("points.jsonl") };
  const result = await evaluate(options);
  const words = "eval --env points --condition sparse --checkpoint ibvs --episodes 1 --rate 10 --json --out".split(" ");
  const { stdout, stderr } = await cns([...words, options.out]);
  expect(stderr).toMatch(/Resuming/);
  expect(result).toStrictEqual(JSON.parse(stdout));
  expect(await evaluate({ merge: options.out, report: path("points.html") })).toStrictEqual(result);
  expect(existsSync(path("points.html"))).toBe(true);
});

test("a user's scene is scored by the true pose, so an arm that does not move fails by the start's error", async () => {
  expect((await figuresIn("ideal", () => ({}))).medianMm).toBeLessThan(0.1);
  const stuck = await figuresIn("stuck", () => ({ move: (wMc) => wMc }));
  const startMm =
    1000 * Math.hypot(...SQUARE_SCENE.start().t.map((value, axis) => value - SQUARE_SCENE.wMgoal.t[axis]));
  expect(stuck).toMatchObject({ successes: 0, medianMm: expect.closeTo(startMm, 6) });
});

test("a target that has moved is scored where it is now", async () => {
  const wMtaught = move({ R: [1, 0, 0, 0, 1, 0, 0, 0, 1], t: [0, 0, 0] }, [0.04, 0, 0, 0, 0, 0.1], 1);
  const seen = (wMc) => project(SQUARE_SCENE.scenePoints, compose(invert(wMtaught), wMc));
  const bodies = { bodyOf: new Uint8Array(6), wMtaught: [wMtaught] };
  expect((await figuresIn("told", () => ({ observe: (wMc) => ({ ...seen(wMc), bodies }) }))).medianMm).toBeLessThan(
    0.1,
  );
  expect((await figuresIn("untold", () => ({ observe: seen }))).medianMm).toBeCloseTo(40, 0);
});

test("a scene is told of the camera, and its failure is no episode", async () => {
  const intrinsic = { width: 800, height: 600, K: [700, 0, 400, 0, 700, 300, 0, 0, 1] };
  const change = vi.fn(() => ({ move: () => Promise.reject(new Error("no arm")) }));
  await expect(figuresIn("failing", change, { intrinsic })).rejects.toThrow(/"failing" failed: no arm/);
  expect(change.mock.calls).toEqual([[{ purpose: "evaluation", intrinsic }]]);
});

test.each([
  [null, /must be an object/],
  [{ episode: 3 }, /Did you mean "episodes"/],
  [{ episodes: 0 }, /"episodes" is 0/],
  [{ env: "pionts" }, /Did you mean "points".*--plugin/],
  [{ env: "jobs" }, /For jobs, give "jobs"/],
  [{ checkpoint: "a", checkpoints: ["b"] }, /Give one of them/],
  [{ detector: 5 }, /"detector" is 5/],
  [{ env: "ideal", condition: "harsh" }, /--condition has no use with --env ideal/],
  [{ merge: "a", seed: 1 }, /--seed has no use with --merge/],
  [{ shard: "9/8" }, /must be I\/N/],
])("%j is refused", (options, message) => expect(evaluate(options)).rejects.toThrow(message));
