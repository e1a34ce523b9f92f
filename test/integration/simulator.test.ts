import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { cns, run } from "../support/cli.js";
import { pythonJson } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";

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

test("examples/simulator.mjs ends within 1 mm", async () => {
  const { stdout, stderr } = await run(process.execPath, [packagePath("examples", "simulator.mjs")]);
  expect(Number(/^arrived .* ([\d.]+) mm/.exec(stdout)?.[1]), stderr).toBeLessThan(1);
});
