// The authors' scene files, and scans in the places that they give.
import { readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { Random } from "../../../src/core/random.js";
import { median, quantile } from "../../../src/core/statistics.js";
import { cameraOf, planObjects } from "../../../src/eval/scene-plan.js";
import { poseError, transformPoint } from "../../../src/geometry/pose.js";
import { expRotation, fromQuaternion } from "../../../src/geometry/rotation.js";
import { scale } from "../../../src/geometry/vector.js";
import { findScans } from "../../../src/sim/assets/mesh-names.js";
import { loadMeshes } from "../../../src/sim/assets/meshes.js";
import { reachOf } from "../../../src/sim/assets/principal-box.js";
import { placeScans } from "../../../src/sim/scenes/scans.js";
import { formatScenes, parseScenes, readScenes } from "../../../src/sim/scenes/scene-file.js";
import { sceneSurfaces } from "../../../src/sim/scenes/scene-surfaces.js";
import { createSceneWorld } from "../../../src/sim/scenes/scene-world.js";
import { thirdOf } from "../../../src/sim/scenes/thirds.js";
import { survivesMutations } from "../../support/mutations.js";
import { scratchFolder } from "../../support/scratch.js";
import { describeWithShared, sharedPath } from "../../support/shared.js";

const { path, write } = scratchFolder();
const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
const FIXTURE = packagePath("test", "fixtures", "sim", "scenes-published.json");
const TEXT = readFileSync(FIXTURE, "utf8");

// prettier-ignore
const CORNERS = [[0, 0, 0], [0.2, 0.01, 0], [0.03, 0.11, 0], [0.02, 0.03, 0.05]];
const tetrahedron = (corners) =>
  `${corners.map((v) => `v ${v.join(" ")}\n`).join("")}f 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n`;

test("a published scene brings its camera, its objects at their scale, and no ground", async () => {
  const [scene] = await readScenes(FIXTURE);
  expect(poseError(scene.wMstart, scene.wMgoal).degrees).toBeCloseTo(90, 6);
  expect(scene.objects.map(({ name }) => name)).toEqual(["YcbFoamBrick", "YcbPowerDrill"]);
  expect(cameraOf([scene]).width).toBe(320);
  expect(() => cameraOf([scene, { ...scene, intrinsic: undefined }])).toThrow(/Scene 1 has another camera/);
  const world = await createSceneWorld(scene, { renderer: "builtin" });
  expect(world.pointAt(scene.wMgoal, 0, 0)[2]).toBeCloseTo(0.088, 6);
  expect((await readScenes(write("ours.json", formatScenes([scene]))))[0]).toMatchObject({
    objects: scene.objects,
    intrinsic: scene.intrinsic,
  });
});

test("a folder is its files in order, numbered through, and a bad one is named", async () => {
  const files = [write("set/000.json", TEXT.replace("0.6]", "0.5]")), write("set/001.json", TEXT)];
  write("set/README.md", "Not a scene");
  const scenes = await readScenes(path("set"));
  expect(scenes.map(({ seed, wMgoal }) => `${seed} ${wMgoal.t[2]}`)).toEqual(["0 0.5", "1 0.6"]);
  expect(await readScenes(files)).toEqual(scenes);
  write("set/002.json", "[]");
  await expect(readScenes(path("set"))).rejects.toThrow(/002\.json" has no scenes/);
});

test.each([
  [(scene) => (scene.target_wcT[0][0] = 2), /scene 0: "target_wcT" is no rigid pose/],
  [(scene) => delete scene.initial_wcT, /"initial_wcT"/],
  [(scene) => (scene.camera_config.K = [1]), /"camera_config"/],
  [(scene) => (scene.objects[0].pos[2] = -0.2), /plane.urdf raised or tilted/],
  [(scene) => (scene.objects[1].scale = 0), /"objects.1.scale"/],
])("mistake %# in a published scene is named by its own key", (change, message) => {
  const file = JSON.parse(TEXT);
  change(file[0]);
  expect(() => parseScenes(file, "The file")).toThrow(message);
});

test("published files survive mutations", () =>
  survivesMutations(Buffer.from(TEXT), (bytes) => readScenes(write("mutant.json", bytes))));

test.each([
  [["YcbPowerDrill/collision_vhacd.obj", "YcbPowerDrill/textured_simple_reoriented.obj"], 1],
  [["035_power_drill/tsdf/textured.obj", "035_power_drill/google_16k/textured.obj", "035_power_drill/a.stl"], 1],
  [["power_drill/textured_vhacd.stl", "power_drill/textured.obj"], 1],
  [["tools/bolt.obj", "tools/Power-Drill.glb"], 1],
])("the scan is found among %j", (files, best) => {
  expect([...findScans(new Map(files.map((file) => [file, file])))]).toEqual([["YcbPowerDrill", files[best]]]);
});

test("the plan names what is scanned and what stands in, and reads no other mesh", async () => {
  write("some/035_power_drill/textured.obj", tetrahedron(CORNERS));
  write("some/apple/apple.obj", "damaged");
  const plan = await planObjects(await readScenes(FIXTURE), path("some"));
  expect(plan).toMatchObject({ scans: ["YcbPowerDrill"], standIns: ["YcbFoamBrick"] });
  expect(warn.mock.calls.join()).toMatch(/no mesh for YcbFoamBrick:/);
  expect((await loadMeshes(path("some"), { only: plan.meshNames })).size).toBe(1);
  const teapot = [{ objects: [{ name: "teapot" }] }];
  await expect(planObjects(teapot, path("some"))).rejects.toThrow(/"teapot" is unknown.*--objects.*apple.*box/);
});

test.each(["power_drill", "foam_brick"])("%s lands in one place, in whatever frame it was saved", async (name) => {
  const [scene] = await readScenes(FIXTURE);
  const random = new Random(5);
  const some = () => [random.normal(), random.normal(), random.normal()];
  const placed = [];
  for (const zoom of [1, 0.5, 1000]) {
    const frame = { R: expRotation(some()), t: some() };
    const corners = CORNERS.map((corner) => scale(transformPoint(frame, corner), zoom));
    const meshes = await loadMeshes(write(`${zoom}/${name}.obj`, tetrahedron(corners)));
    const { objects } = placeScans(scene, meshes);
    const [{ positions }] = await sceneSurfaces(
      { seed: 0, objects: objects.filter((o) => o.name === name) },
      { meshes },
    );
    expect(Math.min(...positions.filter((_, i) => i % 3 === 2))).toBeGreaterThan(-1e-6);
    placed.push([...positions]);
  }
  for (const positions of placed) expect(positions).toEqual(placed[0].map((value) => expect.closeTo(value, 4)));
});

describeWithShared(
  "reference/scenes",
  "reference/scenes.json",
  "ycb",
)("the authors' files", () => {
  test("they are the 150 scenes of an independent conversion, in thirds of 50", async () => {
    const scenes = await readScenes(sharedPath("reference", "scenes"));
    const converted = await readScenes(sharedPath("reference", "scenes.json"));
    const numbersOf = ({ seed, wMgoal, wMstart, objects }) =>
      [
        seed,
        wMgoal.R,
        wMgoal.t,
        wMstart.R,
        wMstart.t,
        ...objects.flatMap((o) => [o.position, o.quaternionXyzw]),
      ].flat();
    const namesOf = ({ objects }) => objects.map(({ name }) => name);
    expect(scenes.map(namesOf)).toEqual(converted.map(namesOf));
    const expected = converted.flatMap(numbersOf);
    expect(Math.max(...scenes.flatMap(numbersOf).map((value, i) => Math.abs(value - expected[i])))).toBeLessThan(1e-5);
    const thirds = scenes.map(({ wMstart, wMgoal }) => thirdOf(wMstart, wMgoal));
    expect([0, 1, 2].map((third) => thirds.filter((found) => found === third).length)).toEqual([50, 50, 50]);
  });

  test("stand-ins rest about on the table", async () => {
    const clearancesM = [];
    for (const scene of (await readScenes(sharedPath("reference", "scenes", "000.json"))).slice(0, 4)) {
      const solids = (await sceneSurfaces(scene)).slice(0, scene.objects.length);
      clearancesM.push(...solids.map(({ positions }) => Math.min(...positions.filter((_, i) => i % 3 === 2))));
    }
    expect(median(clearancesM.map(Math.abs))).toBeLessThan(0.008);
  });

  test.each(["power_drill", "scissors"])(
    "a real scan of the %s touches the table without being lifted",
    async (name) => {
      const meshes = await loadMeshes(sharedPath("ycb"), { only: [name] });
      const raise = (object) => ({ ...object, position: object.position.with(2, object.position[2] + 1) });
      const scenes = await readScenes(sharedPath("reference", "scenes"));
      const placed = scenes.flatMap((scene) => placeScans({ objects: scene.objects.map(raise) }, meshes).objects);
      const missesM = placed
        .filter((object) => object.name === name)
        .map(({ position, quaternionXyzw, scale }) => {
          const { low } = reachOf(meshes.get(name).parts, fromQuaternion(quaternionXyzw).slice(6));
          return Math.abs(position[2] - 1 + scale * low);
        });
      expect(missesM.length).toBeGreaterThan(70);
      expect(quantile(missesM, 0.75)).toBeLessThan(0.002);
    },
  );
});
