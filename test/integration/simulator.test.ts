import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { mean } from "../../src/core/statistics.js";
import { loadCheckpoint } from "../../src/policy/checkpoint.js";
import { readTrajectory, scenePointsOf } from "../../src/sim/trajectory.js";
import { cns, run } from "../support/cli.js";
import { pythonJson } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";
import { expectTrueLabels } from "../train/recording/job-laws.js";

const { root, path } = scratchFolder();

async function json(command) {
  const { code, stdout, stderr } = await cns([...command.split(" "), "--json"], { cwd: root });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("what cns record saves with GL, Python reads as documented, and cns train mixes with live frames", async () => {
  const recorded = await json("record --renderer gl --episodes 2 --rate 10 --workers 2");
  expect(recorded).toMatchObject({ folder: "datasets/render", episodes: 2 });

  const missPx = await pythonJson("read_trajectory.py", path("datasets", "render", "render-0-00001.safetensors"));
  expect(missPx).toBeLessThan(0.3);

  const sizes = "--batch-size 4 --epoch-samples 64 --epochs 1 --workers 2 --no-save";
  const trained = await json(`train --env render --dataset datasets/render --dataset-share 0.5 ${sizes}`);
  expect(trained).toMatchObject({ ending: "complete", samples: 64, skippedSteps: 0 });
});

test("cns train draws with GL on any number of workers, and a run keeps its renderer", async () => {
  // SOAP's first bases are arbitrary where a gradient has low rank, so rounding alone would turn its steps.
  const sizes = "--env render --batch-size 2 --steps 4 --epoch-samples 24 --hdim 8 --epochs 1 --optimiser adamw";
  const train = async (flags) => {
    const result = await json(`train ${sizes} ${flags}`);
    const { model, training } = await loadCheckpoint(path(result.lastCheckpoint));
    const weights = [...model.tensors.values()].flatMap(({ data }) => [...data]);
    return { ...result, weights, renderer: training.settings.renderer };
  };
  const gap = (a, b) => mean(a.weights.map((weight, i) => Math.abs(weight - b.weights[i])));
  const one = await train("--renderer gl --workers 1");
  const two = await train("--renderer auto --workers 2");
  const builtin = await train("--workers 2");
  expect(two).toMatchObject({ ending: "complete", workers: 2, samples: 24, skippedSteps: 0, renderer: "gl" });
  // Other pixels give other weights, so a worker that drew in the other way would show.
  expect(gap(one, two)).toBeLessThan(gap(one, builtin) / 20);

  const resume = (run, renderer) => `train --resume ${run.lastCheckpoint} --epochs 2 --renderer ${renderer}`;
  const refusals = [resume(two, "builtin"), resume(builtin, "gl"), "train --renderer gl"];
  for (const command of refusals) {
    expect((await cns(command.split(" "), { cwd: root })).stderr).toMatch(
      /--renderer (is "\w+", but the run|has no use)/,
    );
  }
  expect(await json(resume(two, "auto"))).toMatchObject({ ending: "complete", samples: 48 });
});

test("jobs with edges, copies and a belt are recorded with true labels, and train", async () => {
  const flags = "--episodes 1 --rate 8 --param ORB.maxKeypoints=600 --workers 2";
  expect(await json(`record --job metal,tray,conveyor --driver teacher ${flags}`)).toMatchObject({ episodes: 3 });
  expect(await json(`record --job still --checkpoint ibvs ${flags}`)).toMatchObject({ episodes: 1 });
  for (const name of readdirSync(path("datasets", "jobs"))) {
    const trajectory = await readTrajectory(path("datasets", "jobs", name));
    expectTrueLabels({ ...trajectory, scenePoints: scenePointsOf(trajectory) }, trajectory.frames, 600);
  }
  const onBelt = path("datasets", "jobs", "conveyor-0-00000-tracked.safetensors");
  expect(await pythonJson("read_trajectory.py", onBelt)).toBeLessThan(0.5);

  const sizes = "--batch-size 4 --epoch-samples 128 --epochs 1 --hdim 8 --no-save";
  const trained = await json(`train --dataset datasets/jobs --dataset-share 1 ${sizes}`);
  expect(trained).toMatchObject({ ending: "complete", skippedSteps: 0 });
});

test("examples/simulator.mjs ends within 1 mm", async () => {
  const { stdout, stderr } = await run(process.execPath, [packagePath("examples", "simulator.mjs")]);
  expect(Number(/^arrived .* ([\d.]+) mm/.exec(stdout)?.[1]), stderr).toBeLessThan(1);
});
