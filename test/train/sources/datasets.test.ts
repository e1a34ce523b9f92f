import { cpSync } from "node:fs";
import { basename } from "node:path";
import { expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { encodeTrajectory } from "../../../src/sim/trajectory.js";
import { datasetSource } from "../../../src/train/sources/dataset-source.js";
import { openDatasets } from "../../../src/train/sources/datasets.js";
import { holdOut } from "../../../src/train/sources/held-out.js";
import { scratchFolder } from "../../support/scratch.js";
import { madeUpTrajectory } from "../../support/trajectories.js";

const { path, write } = scratchFolder();
const save = (name, seed, about = {}) =>
  write(`${name}.safetensors`, encodeTrajectory({ ...madeUpTrajectory(seed, { count: 30, frames: 12 }), about }));
const members = (length) => Array.from({ length }, (_, i) => ({ file: `${i}`, episode: `scene ${i}`, series: "a" }));
const heldOf = (list, share = 0.1) => holdOut(list, share).flatMap(({ files }) => files);

test("about the share is held out, at least one and never all, in any order, and stays so as the dataset grows", () => {
  expect([1, 2].map((count) => heldOf(members(count), 0.5).length)).toEqual([0, 1]);
  expect([heldOf(members(2), 1e-9).length, heldOf(members(50), 0).length]).toEqual([1, 0]);
  expect(heldOf(members(2000)).length / 2000).toBeCloseTo(0.1, 1);
  expect(heldOf(members(200).reverse())).toEqual(heldOf(members(200)));
  expect(heldOf(members(400)).filter((file) => file < 200)).toEqual(heldOf(members(200)));
});

test("each dataset and job has its own part, an episode's files stay together, and training never draws them", async () => {
  for (const seed of [0, 1, 2]) save(`own/${seed}`, seed);
  for (const [i, job] of ["still", "still", "tray", "tray"].entries())
    for (const kind of [10, 20]) save(`jobs/${i}-${kind}`, kind + i, { job, sceneSeed: `${i}` });
  const datasets = await openDatasets([path("own"), path("jobs")], 0.1);
  const { series, read } = datasets;
  expect(series.map(({ name, files }) => [name, files.length])).toEqual([
    ["held-out-own", 1],
    ["held-out-jobs-still", 2],
    ["held-out-jobs-tray", 2],
  ]);
  for (const { files } of series) expect(new Set(files.map((file) => basename(file)[0])).size).toBe(1);
  const source = datasetSource(datasets, false);
  const drawn = new Set();
  for (let seed = 0; seed < 100; seed++) drawn.add((await source.episode(new Random(seed))).wMgoal);
  expect(drawn.size).toBe(6);
  for (const file of series.flatMap(({ files }) => files)) expect(drawn.has((await read(file)).wMgoal)).toBe(false);
});

test("a copy is known by its content, and what is held out of one dataset is not trained on in the other", async () => {
  for (const seed of [0, 1, 2]) save(`first/set/${seed}`, seed);
  cpSync(path("first"), path("second"), { recursive: true });
  const { records, files } = await openDatasets([path("first/set"), path("second/set")], 0.1);
  expect({ ...records[1], path: records[0].path }).toEqual(records[0]);
  expect(files.map((file) => basename(file))).not.toContain(records[0].heldOut[0]);
  save("second/set/2", 3);
  expect((await openDatasets([path("second/set")], 0.1)).records[0].content).not.toBe(records[0].content);
});

test("one trajectory is trained on, and files that are named one by one are one dataset", async () => {
  const files = [save("one", 1), save("two", 2)];
  expect(await openDatasets([files[0]], 0.1)).toMatchObject({ files: [files[0]], series: [] });
  expect((await openDatasets(files, 0.1)).files).toHaveLength(1);
});
