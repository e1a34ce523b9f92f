import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { clustersFromLabels, findClusters } from "../../src/graph/clusters.js";
import { whyLost } from "../../src/graph/consistency.js";
import { POINT_CONDITIONS } from "../../src/sim/points/conditions.js";
import { PointWorld } from "../../src/sim/points/point-world.js";
import { sampleGoalPose, sampleStartPose } from "../../src/sim/scenes/poses.js";

const scatter = (random, count) => Float32Array.from({ length: 2 * count }, () => random.between(-0.45, 0.45));
const all = (count) => [...Array(count).keys()];

describe("clusters", () => {
  test("every point has one, none is empty, and each holds its centre", () => {
    const property = fc.property(
      fc.integer({ min: 3, max: 300 }),
      fc.integer({ min: 1, max: 30 }),
      fc.nat(),
      (n, k, seed) => {
        const points = scatter(new Random(seed), n).map((value) => (seed % 2 ? Math.round(4 * value) : value));
        const { clusterOf, centres } = findClusters(points, k);
        expect(centres.length).toBeLessThanOrEqual(k);
        expect(new Set(clusterOf)).toEqual(new Set(all(centres.length)));
        expect([...centres].map((i) => clusterOf[i])).toEqual(all(centres.length));
      },
    );
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test("clumps that lie apart are found, also among more points than are sampled", () => {
    const random = new Random(2);
    const corner = (i) => Math.floor(i / 1500);
    const points = Float32Array.from(
      all(6000).flatMap((i) => [corner(i) % 2, corner(i) >> 1].map((at) => at + 0.1 * random.unit())),
    );
    const { clusterOf } = findClusters(points, 4);
    expect(new Set(all(6000).map((i) => `${corner(i)} ${clusterOf[i]}`)).size).toBe(4);
  });

  test("a caller's labels may have gaps", () => {
    const { clusterOf, centres } = clustersFromLabels(Float32Array.of(0, 0, 5, 5, 1, 1, 3, 3), [7, 2, 7, 7]);
    expect([[...clusterOf], [...centres]]).toEqual([
      [1, 0, 1, 1],
      [1, 2],
    ]);
  });
});

describe("lost frames", () => {
  const lostShare = (frames) =>
    frames.filter(([goal, seen, indices], i) => whyLost(goal, seen, indices, new Random(i))).length / frames.length;

  test.each(["usual", "harsh", "sparse"])("under a hundredth of true %s views are lost", (name) => {
    const frames = all(300).map((seed) => {
      const random = new Random(seed);
      const world = new PointWorld(random, POINT_CONDITIONS[name], sampleGoalPose(random));
      const { points, visible } = world.observe(sampleStartPose(random), 0.02);
      return [world.goalPoints, points, all(visible.length).filter((i) => visible[i])];
    });
    expect(lostShare(frames.filter(([, , indices]) => indices.length > 3))).toBeLessThan(0.01);
  });

  test.each([12, 20, 50, 400])("nearly all sets of %i unrelated matches are lost", (count) => {
    const frames = all(100).map((seed) => [
      scatter(new Random(seed, 1), count),
      scatter(new Random(seed, 2), count),
      all(count),
    ]);
    expect(lostShare(frames)).toBeGreaterThan(0.95);
  });

  test("too few matches and matches on a line are named", () => {
    const random = new Random(1);
    const line = Float32Array.from(all(10).flatMap((i) => [0.05 * i, 0.03 * i + 0.001 * random.normal()]));
    const goal = scatter(random, 10);
    expect(whyLost(goal, goal, [0, 1], random)).toMatch(/2 matches are too few/);
    expect(whyLost(goal, line, all(10), random)).toMatch(/one line/);
    expect(whyLost(line, goal, all(10), random)).toMatch(/one line/);
  });
});
