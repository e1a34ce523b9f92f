import { expect, test } from "vitest";
import { sum } from "../../src/core/statistics.js";
import { decodeImage } from "../../src/image/codec.js";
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
  const { scalars, hparams, metrics, histograms, images } = await readWithTensorBoard(path(logs));
  const stepsOf = (tag) => scalars[tag].map(([step]) => step);
  const losses = ["dir_loss", "norm_loss", "total_loss"];
  for (const tag of [...losses, "learning_rate", "samples_per_second"])
    expect(stepsOf(`train/${tag}`)).toEqual([16, 32, 48, 64]);
  for (const tag of [...losses, "success", "strict_success", "error_mm", "error_degrees"])
    expect(stepsOf(`valid/${tag}`)).toEqual([32, 64]);
  const [direction, norm, total] = losses.map((tag) => scalars[`train/${tag}`][0][1]);
  expect(direction + norm).toBeCloseTo(total, 4);
  expect(Math.min(...scalars["valid/score"].map(([, value]) => value)) / best.score).toBeCloseTo(1, 5);
  expect(hparams).toMatchObject({ arch: "cns", batchSize: 2, initLr: 1e-3 });

  expect(metrics[0]).toBe("best/score");
  expect(Object.keys(scalars)).toEqual(expect.arrayContaining(metrics));
  expect(scalars["best/score"].at(-1)[1] / best.score).toBeCloseTo(1, 5);
  for (const [name, { mm, strictSuccess }] of Object.entries(best.conditions)) {
    const atBest = (tag) => Object.fromEntries(scalars[`${tag}/${name}`])[best.samples];
    expect([atBest("valid_error_mm") / mm, atBest("valid_strict_success")]).toEqual([
      expect.closeTo(1, 5),
      strictSuccess,
    ]);
  }
  const buckets = Object.fromEntries(histograms["valid_errors/points_log10_mm"])[best.samples];
  const countWhere = (keep) => sum(buckets.filter(keep).map(([, , count]) => count));
  const episodes = sum(Object.values(best.conditions).map((figures) => figures.episodes));
  expect(countWhere(() => true)).toBe(episodes);
  expect(countWhere(([left]) => 10 ** left <= 1.001 * best.mm)).toBeGreaterThanOrEqual(episodes / 2);
  expect(countWhere(([, right]) => 10 ** right >= best.mm / 1.001)).toBeGreaterThanOrEqual(episodes / 2);
  expect(images["valid/rollouts"].map(([step]) => step)).toEqual([32, 64]);
  const picture = await decodeImage(Buffer.from(images["valid/rollouts"][0][1], "base64"), "rollouts");
  expect(new Set(picture.data).size).toBeGreaterThan(100);
});

test("a short and a long run have the same tags, scenes and x axis", async () => {
  const flags = "--hdim 8 --batch-size 2 --epochs 1 --epoch-samples 64 --workers 1 --json".split(" ");
  const train = async (more) => JSON.parse((await cns(["train", ...flags, ...more], { cwd: path() })).stdout);
  const short = await train([]);
  const long = await train(["--long", "--seed", "5", "--load", short.checkpoint]);
  const [first, second] = await Promise.all([short, long].map(({ logs }) => readWithTensorBoard(path(logs))));
  expect(Object.keys(second.scalars).sort()).toEqual(Object.keys(first.scalars).sort());
  const [[samples, score]] = first.scalars["valid/score"];
  expect(second.scalars["valid/score"]).toEqual([
    [0, score],
    [samples, expect.any(Number)],
  ]);
});
