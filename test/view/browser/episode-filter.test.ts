import { expect, test } from "vitest";
import { episodeFilter, type Listed } from "../../../src/view/browser/episode-filter.js";

const POLICIES = ["2026-12-17_06_17_01_lost_and_found/best", "2026-12-25_07_01_44_no_failure/best", "ibvs"];
const all: Listed[] = POLICIES.flatMap((policy) =>
  [1, 7, 17, 45, 117].map((scene) => ({
    name: `scene ${scene}`,
    policy,
    group: scene < 10 ? "under 45°" : "over 93°",
    ending: scene === 117 ? "lost" : "arrived",
    verdict: scene === 117 ? "failure" : "success",
    lostCount: scene === 7 ? 3 : 0,
  })),
);

test.each([
  ["", [1, 7, 17, 45, 117], 3],
  ["scene 17", [17], 3],
  ["  Scene   1 ", [1], 3],
  ["17", [17], 3],
  ["ibvs 17", [17], 1],
  ["scene 25", [], 0],
  ["25", [1, 7, 17, 45, 117], 1],
  ["12-25 scene 7", [7], 1],
  ["under 45", [1, 7], 3],
  ["lost", [7, 117], 3],
  ["failure", [117], 3],
  ["success lost ibvs", [7], 1],
  ["constructor (", [], 0],
])("%j finds the scenes %j of %i policies", (query, scenes, policies) => {
  const found = all.filter(episodeFilter(query, all));
  expect([...new Set(found.map(({ name }) => name))]).toEqual(scenes.map((scene) => `scene ${scene}`));
  expect(found).toHaveLength(scenes.length * policies);
});
