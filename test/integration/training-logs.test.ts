import { expect, test } from "vitest";
import { cns } from "../support/cli.js";
import { readWithTensorBoard } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";

const { path } = scratchFolder();

test("the real TensorBoard reads a resumed run's losses, pace, closed-loop figures and settings", async () => {
  const flags = "--arch cns --hdim 4 --batch-size 2 --epoch-samples 32 --workers 1 --json".split(" ");
  await cns(["train", ...flags, "--epochs", "1"], { cwd: path() });
  const { logs, best } = JSON.parse(
    (await cns(["train", ...flags, "--epochs", "2", "--resume"], { cwd: path() })).stdout,
  );
  const { scalars, hparams } = await readWithTensorBoard(path(logs));
  const stepsOf = (tag) => scalars[tag].map(([step]) => step);
  const losses = ["dir_loss", "norm_loss", "total_loss"];
  for (const tag of [...losses, "learning_rate", "samples_per_second"])
    expect(stepsOf(`train/${tag}`)).toEqual([1, 2, 3, 4]);
  for (const tag of [...losses, "success", "error_mm", "error_degrees"])
    expect(stepsOf(`valid/${tag}`)).toEqual([2, 4]);
  const [direction, norm, total] = losses.map((tag) => scalars[`train/${tag}`][0][1]);
  expect(direction + norm).toBeCloseTo(total, 4);
  expect(Math.min(...scalars["valid/score"].map(([, value]) => value)) / best.score).toBeCloseTo(1, 5);
  expect(hparams).toMatchObject({ arch: "cns", batchSize: 2, initLr: 1e-3 });
});
