// Needs the package gl, and Xvfb or a display.
import { expect, test } from "vitest";
import { DEFAULT_INTRINSIC } from "../../src/geometry/camera.js";
import { sampleScene } from "../../src/sim/scene.js";
import { createSceneWorld } from "../../src/sim/scene-world.js";
import { meanDifference, testRenderer } from "../sim/renderer-laws.js";

testRenderer("gl");

test("GL is the default where it works, and draws what the built-in renderer draws", async () => {
  const scene = sampleScene(4);
  const [gl, builtin] = [await createSceneWorld(scene), await createSceneWorld(scene, { renderer: "builtin" })];
  expect(gl.renderer).toBe("gl");
  for (const wMc of [scene.wMgoal, scene.wMstart]) {
    const [a, b] = [gl, builtin].map((world) => world.draw(wMc, DEFAULT_INTRINSIC, "rgb"));
    expect(meanDifference(a, b)).toBeLessThan(1);
  }
});
