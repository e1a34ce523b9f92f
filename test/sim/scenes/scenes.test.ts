import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { median } from "../../../src/core/statistics.js";
import { poseError } from "../../../src/geometry/pose.js";
import { sampleScene } from "../../../src/sim/scenes/scene.js";
import { formatScenes, parseScenes, readScenes } from "../../../src/sim/scenes/scene-file.js";
import { sceneSurfaces } from "../../../src/sim/scenes/scene-surfaces.js";
import { createSceneWorld } from "../../../src/sim/scenes/scene-world.js";
import { thirdOf } from "../../../src/sim/scenes/thirds.js";
import { survivesMutations } from "../../support/mutations.js";
import { scratchFolder } from "../../support/scratch.js";

const { write } = scratchFolder();
const FIXTURE = packagePath("test", "fixtures", "sim", "scenes-v1.json");
const thirdsOf = (scenes) => scenes.map(({ wMstart, wMgoal }) => thirdOf(wMstart, wMgoal));

/** The lowest point of each object, in millimetres above the table. */
async function clearancesMm(scene) {
  const solids = (await sceneSurfaces(scene)).slice(0, scene.objects.length);
  return solids.map(({ positions }) => 1000 * Math.min(...positions.filter((_, i) => i % 3 === 2)));
}

test("a scene file of version 1 reads, draws, and writes back the same", async () => {
  const [scene] = await readScenes(FIXTURE);
  expect(poseError(scene.wMstart, scene.wMgoal).degrees).toBeCloseTo(30, 2);
  const world = await createSceneWorld(scene, { renderer: "builtin" });
  expect(world.pointAt(scene.wMgoal, 0, 0)[2]).toBeCloseTo(0.06, 6);
  expect(world.pointAt(scene.wMgoal, 0.15 / 0.525, -0.15 / 0.525)[2]).toBeCloseTo(0.075, 3);
  const [again] = await readScenes(write("again.json", formatScenes([scene])));
  expect([again.seed, again.objects]).toEqual([7, scene.objects]);
  expect(poseError(again.wMstart, scene.wMstart).degrees).toBeLessThan(1e-3);
});

test("our set is the 150 scenes of the seeds from 0, a third of each kind", async () => {
  const scenes = await readScenes(packagePath("datasets", "scenes.json"));
  expect(thirdsOf(scenes)).toEqual(Array.from({ length: 150 }, (_, i) => i % 3));
  expect(new Set(scenes.map(({ objects }) => objects.length))).toEqual(new Set([8, 9, 10, 11]));
  const sampled = sampleScene(17);
  expect(poseError(sampled.wMstart, scenes[17].wMstart).mm).toBeLessThan(0.01);
  expect(sampled.objects.map(({ name }) => name)).toEqual(scenes[17].objects.map(({ name }) => name));
});

test("dropped objects come to rest on the table or on each other, near the middle", async () => {
  for (const scene of [sampleScene(-5), sampleScene(1e9)]) {
    const clearances = await clearancesMm(scene);
    expect(Math.min(...clearances)).toBeGreaterThan(-5);
    expect(median(clearances)).toBeLessThan(5);
    expect(median(scene.objects.map(({ position: [x, y] }) => Math.hypot(x, y)))).toBeLessThan(0.3);
  }
});

test.each([
  [(file) => (file.version = 2), /format version 2/],
  [(file) => (file.scenes = []), /has no scenes/],
  [(file) => (file.scenes[0].wMgoal[0] = 2), /scene 0: "wMgoal" is no rigid pose/],
  [(file) => (file.scenes[0].wMgoal[11] = 600), /\[0, 0, 600\].*metres/],
  [(file) => (file.scenes[0].objects[0].position[2] = 30), /"objects.0.position.2" is 30.*metres/],
  [(file) => (file.scenes[0].objects[1].quaternionXyzw = [0, 0, 0, 0]), /length 1/],
  [(file) => (file.scenes[0].object = []), /"object" is unknown.*"objects"/],
])("mistake %# in a scene file is named", (change, message) => {
  const file = JSON.parse(readFileSync(FIXTURE, "utf8"));
  change(file);
  expect(() => parseScenes(file, "The file")).toThrow(message);
});

test("scene files survive mutations", () =>
  survivesMutations(readFileSync(FIXTURE), (bytes) => readScenes(write("mutant.json", bytes))));
