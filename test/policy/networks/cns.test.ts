import { expect, test } from "vitest";
import { openDevice } from "../../../src/compute/device.js";
import * as op from "../../../src/compute/ops.js";
import { Tape } from "../../../src/compute/tape.js";
import { sum } from "../../../src/core/statistics.js";
import { batchGraphs, joinArrays, visibleSubset } from "../../../src/graph/batch.js";
import { clustersFromLabels } from "../../../src/graph/clusters.js";
import { loadCheckpoint } from "../../../src/policy/checkpoint.js";
import { CNS } from "../../../src/policy/networks/cns.js";
import { Controller } from "../../../src/policy/controller.js";
import { uploadWeights } from "../../../src/policy/model.js";
import { describeWithShared, sharedJson, sharedPath } from "../../support/shared.js";

const gap = (a, b) => Math.max(...Array.from(a, (value, i) => Math.abs(value - b[i])));

/** Runs cases as one batch, with the hidden points skipped as in training. */
async function runBatch(cases) {
  await openDevice();
  const weights = uploadWeights((await loadCheckpoint(sharedPath("reference", "cns_state_dict.pth"))).model);
  const goals = cases.map(({ target, clusterOf }) => {
    const points = Float32Array.from(target);
    return { points, ...clustersFromLabels(points, clusterOf) };
  });
  const graph = batchGraphs(goals);
  const tape = new Tape([...weights.values()]);
  const steps = [];
  const total = tape.record(() => {
    const step = CNS.bind(weights)(graph);
    let [state, total] = [[op.matrix(new Float32Array(128 * graph.clusterGraph.rows), 128)], op.matrix([0], 1)];
    for (let t = 0; t < 4; t++) {
      const joined = (key) => joinArrays(cases.map((one) => one.steps[t][key]));
      const subset = () => visibleSubset(graph, joined("visible"));
      const output = step(
        { points: op.matrix(joined("points"), 2), visible: op.matrix(joined("visible"), 1), subset },
        state,
      );
      const { direction, norm } = output.losses({ teacher: op.matrix(joined("teacher"), 6) });
      [state, total] = [output.state, op.add(total, op.add(direction, norm))];
      const [velocity, hidden, dirLoss, normLoss] = [output.velocity, op.rowSum(state[0]), direction, norm].map((x) =>
        x.dataSync(),
      );
      steps.push({ velocity, hidden, dirLoss, normLoss });
    }
    return total;
  });
  const gradients = tape.gradients(
    total,
    op.matrix(
      cases.map(() => 1),
      1,
    ),
    op.add,
  );
  const norms = [...weights.keys()].map((name, i) => [name, Math.sqrt(sum(gradients[i].dataSync().map((g) => g * g)))]);
  return { steps, norms: Object.fromEntries(norms) };
}

describeWithShared(
  "reference/cns.pth",
  "reference/cns_state_dict.pth",
  "reference/network.json",
)("the published network against the authors' outputs", () => {
  test.each(["cns_state_dict.pth", "cns.pth"])("Controller with %s is within 1e-4 at every step", async (file) => {
    const controller = await Controller.create({ checkpoint: sharedPath("reference", file) });
    for (const { target, distance, clusterOf, centres, steps } of sharedJson("reference", "network.json")) {
      await controller.setTarget(Float32Array.from(target), distance, { clusterOf });
      expect([...controller.centres]).toEqual(centres);
      for (const { points, visible, velocity } of steps) {
        const result = await controller.step(Float32Array.from(points), Uint8Array.from(visible));
        expect(gap(result.velocity, velocity)).toBeLessThan(1e-4);
      }
    }
    await controller.dispose();
  });

  test("a batch of all cases gives their velocities, states and losses", async () => {
    const cases = sharedJson("reference", "network.json");
    const { steps } = await runBatch(cases);
    steps.forEach(({ velocity, hidden, dirLoss, normLoss }, t) => {
      const expected = (key) => cases.flatMap((one) => one.steps[t][key]);
      const inMetres = velocity.map((value, i) => (i % 6 < 3 ? value * cases[Math.floor(i / 6)].distance : value));
      expect(gap(inMetres, expected("velocity"))).toBeLessThan(1e-4);
      expect(gap(hidden, expected("hiddenRowSums"))).toBeLessThan(1e-3);
      expect(gap([...dirLoss, ...normLoss], [...expected("dirLoss"), ...expected("normLoss")])).toBeLessThan(1e-4);
    });
  });

  test.each([0, 1, 2, 3, 4, 5])("the gradient norms of case %i agree within a thousandth", async (index) => {
    const one = sharedJson("reference", "network.json")[index];
    const { norms } = await runBatch([one]);
    expect(Object.keys(norms).sort()).toEqual(Object.keys(one.gradientNorms).sort());
    for (const [name, expected] of Object.entries(one.gradientNorms)) {
      expect(Math.abs(norms[name] - expected), name).toBeLessThan(1e-3 * expected + 1e-4);
    }
  });
});
