import { afterAll, beforeAll, expect, test } from "vitest";
import { DEGREE, norm, subtract } from "../../../src/geometry/vector.js";
import { loadCheckpoint, saveCheckpoint } from "../../../src/policy/checkpoint.js";
import { Controller } from "../../../src/policy/controller.js";
import { POINT_CONDITIONS } from "../../../src/sim/points/conditions.js";
import { pointLoop } from "../../support/point-loop.js";
import { scratchFolder } from "../../support/scratch.js";
import { describeWithShared, sharedJson } from "../../support/shared.js";

const EPISODES = 8;
/** 0.5% of the distance, as in a strict success. */
const STRICT_MM = 3.5;

const scratch = scratchFolder();
let shipped;
beforeAll(async () => (shipped = await Controller.create()));
afterAll(() => shipped.dispose());

async function successes(controller, named) {
  const conditions = { ...named, count: [60, 90] };
  let count = 0;
  for (let seed = 0; seed < EPISODES; seed++) {
    const steps = await pointLoop(controller, conditions, seed, { rateHz: 20 });
    if (steps.at(-1).mm < STRICT_MM) count++;
  }
  return count;
}

test.each(["carried", "moved", "hand", "belt", "edges", "narrow", "deep"])(
  "the shipped policy reaches the goal in the condition %s",
  async (name) => expect(await successes(shipped, POINT_CONDITIONS[name])).toBeGreaterThanOrEqual(EPISODES - 1),
);

test.each([
  ["messages", /^clusters\.(embed|messages)\./, { ...POINT_CONDITIONS.hand, others: { handled: [0.4, 0.5] } }],
  ["memory", /^(clusters|points)\.memory\./, POINT_CONDITIONS.carried],
])("it relies on its %s", async (part, removed, condition) => {
  const { model } = await loadCheckpoint();
  for (const [name, { data }] of model.tensors) if (removed.test(name)) data.fill(0);
  await saveCheckpoint(scratch.path(`${part}.safetensors`), { model });
  const ablated = await Controller.create({ checkpoint: scratch.path(`${part}.safetensors`) });
  expect(await successes(ablated, condition)).toBeLessThan((await successes(shipped, condition)) - 1);
  await ablated.dispose();
});

describeWithShared("footage")("real footage", () => {
  test("the first turn is not the mirror image", async () => {
    for (const pair of sharedJson("footage", "mirror-cases.json")) {
      await shipped.setTarget(pair.goalPoints, pair.distance);
      const { velocity } = await shipped.step(pair.points, new Uint8Array(pair.points.length / 2).fill(1));
      expect(norm(subtract(velocity.slice(3), pair.trueTurn)), pair.name).toBeLessThan(5 * DEGREE);
    }
  });
});
