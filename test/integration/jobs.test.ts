import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { merge } from "../../src/eval/evaluate.js";
import { intrinsic, quickRunner } from "../eval/jobs/quick-run.js";
import { cns } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const { root, path, write } = scratchFolder();
const run = quickRunner(path);
/** All but the times. */
const figures = ({ results }) => JSON.parse(JSON.stringify(results, (key, value) => (key === "medianMs" ? 0 : value)));

test("the command runs a user's part in two workers, and shards of the same run merge to its figures", async () => {
  const corners = [0, 1, 2, 3].map((i) => `v ${90 * (i & 1)} ${50 * (i >> 1)} 0\n`).join("");
  const objects = write("wedge.obj", `${corners}v 20 15 25\nf 1 2 5\nf 2 4 5\nf 4 3 5\nf 3 1 5\n`);
  write("camera.json", JSON.stringify(intrinsic));
  const words = "eval --job absent,Still --objects wedge.obj --intrinsic camera.json --checkpoint ibvs --rate 4";
  const more = "--episodes 1 --seed 2 --tolerance-mm 5 --sensor noise=2 --workers 2 --json --report jobs.html";
  const { code, stdout } = await cns(`${words} ${more}`.split(" "), { cwd: root });
  const whole = JSON.parse(stdout);
  expect([code, whole.settings]).toMatchObject([
    0,
    { jobs: "still,absent", parts: "wedge 90×50×25 mm", toleranceMm: 5, sensor: "noise=2", rateHz: 4 },
  ]);
  expect(whole.results[0].jobs).toMatchObject([
    { name: "still", episodes: 1 },
    { name: "absent", episodes: 1, medianMm: null },
  ]);
  expect(readFileSync(path("jobs.html"), "utf8")).toMatch(/A false arrival is[^]*absent 2 <small>wedge/);

  const jobs = { names: ["still", "absent"], toleranceMm: 5, flaws: { noise: 2 } };
  const shard = (index) => run(jobs, { objects, seed: 2 }, { shard: { index, count: 2 } });
  const [first, second] = [await shard(1), await shard(2)];
  expect(figures(await merge([...second.journals, ...first.journals]))).toEqual(figures(whole));
  await expect(merge(first.journals)).rejects.toThrow(/hold 1 of 2 episodes/);
  const other = run({ ...jobs, toleranceMm: 4 }, { objects, seed: 2 }, { journal: first.journals[0] });
  await expect(other).rejects.toThrow(/another run \(jobs: list: changes: toleranceMm 5, not 4\)/);
});
