import fc from "fast-check";
import { expect, test } from "vitest";
import { balance, dealInTurn } from "../../../src/train/workers/balance.js";

const slotsOf = (sizes, workers) =>
  dealInTurn(sizes.length, workers).map((numbers) => numbers.map((number) => ({ number, ...sizes[number] })));
const heaviest = (lists, sizes) => Math.max(...lists.map((list) => list.reduce((sum, i) => sum + sizes[i].points, 0)));

test("every slot is dealt once, an episode in progress stays where it is, and the longest share never grows", () => {
  const slot = fc.record({ points: fc.integer({ min: 3, max: 3000 }), isNew: fc.boolean() });
  const property = fc.property(fc.array(slot, { minLength: 4 }), fc.integer({ min: 1, max: 4 }), (sizes, workers) => {
    const before = dealInTurn(sizes.length, workers);
    const after = balance(slotsOf(sizes, workers));
    expect(after.flat().sort((a, b) => a - b)).toEqual([...sizes.keys()]);
    after.forEach((numbers, worker) => {
      expect(numbers).toHaveLength(before[worker].length);
      expect(numbers).toEqual(expect.arrayContaining(before[worker].filter((i) => !sizes[i].isNew)));
    });
    expect(heaviest(after, sizes)).toBeLessThanOrEqual(heaviest(before, sizes));
  });
  fc.assert(property, { seed: 1 });
});

test("new episodes make up for a large one in progress", () => {
  const sizes = [500, 10, 300, 10, 200, 10].map((points, i) => ({ points, isNew: i > 0 }));
  expect(heaviest(balance(slotsOf(sizes, 2)), sizes)).toBe(520);
});
