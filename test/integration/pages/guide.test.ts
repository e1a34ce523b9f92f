// `cns guide` in Chromium, on simulated video: a file with a given goal, and a stream on which the goal is taken.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { assumedIntrinsic } from "../../../src/geometry/camera/camera.js";
import { move } from "../../../src/geometry/pose.js";
import { encodeImage, writeImage } from "../../../src/image/codec.js";
import { readPhotoGoal } from "../../../src/robot/goal-file.js";
import { createSceneWorld, sampleScene, SimulatedRobot } from "../../../src/sim/index.js";
import {
  dragBox,
  expectText,
  overflowWhenNarrow,
  PATIENT,
  screenshot,
  startCns,
  useBrowser,
} from "../../support/browser.js";
import { cns, run } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";
import { flatImage } from "../../support/views.js";

const scratch = scratchFolder();
const openTab = useBrowser();

const [WIDTH, HEIGHT] = [480, 360];
const FPS = 10;
/** The camera strays to the right, in this many steps of 1 cm. */
const STEPS = 8;
const COVERED = STEPS + 1;
/** Each test also lengthens --frame-timeout, so that a loaded machine does not pass for a stalled camera. */
const FLAGS = "--port 0 --json";

const hold = (view: number, seconds: number) => Array(seconds * FPS).fill(view);
const LEAVING = Array.from({ length: STEPS }, (_, step) => step + 1);
const RETURNING = LEAVING.toReversed();
const FILM = [hold(STEPS, 4), RETURNING, hold(0, 5), LEAVING, hold(STEPS, 2), hold(COVERED, 3), hold(0, 6)].flat();

const views = [];
beforeAll(async () => {
  const scene = sampleScene(3);
  const world = await createSceneWorld(scene, { renderer: "builtin" });
  const intrinsic = assumedIntrinsic(WIDTH, HEIGHT);
  const camera = new SimulatedRobot({ world, wMc: scene.wMgoal, intrinsic, format: "rgb" });
  for (let step = 0; step <= STEPS; step++)
    views.push(camera.photograph(move(scene.wMgoal, [0.01, 0, 0, 0, 0, 0], step)));
  views[COVERED] = { ...views[0], data: views[0].data.map(() => 40) };
  await writeImage(scratch.path("given.png"), views[0]);
  const raw = scratch.write("film.rgb", Buffer.concat(FILM.map((view) => views[view].data)));
  const input = `-f rawvideo -pixel_format rgb24 -video_size ${WIDTH}x${HEIGHT} -framerate ${FPS}`.split(" ");
  const output = "-vf noise=alls=3:allf=t -c:v mjpeg -q:v 2".split(" ");
  const { code, stderr } = await run("ffmpeg", [...input, "-i", raw, ...output, scratch.path("hand.avi")]);
  expect(code, stderr).toBe(0);
});

/** A network camera that shows whichever view the test sets, for as long as the test needs. */
async function serveStream() {
  const random = new Random(1);
  const noisy = (view) => ({ ...view, data: view.data.map((level) => Math.min(255, level + random.index(4))) });
  const jpegs = await Promise.all(
    views.map((view) => Promise.all([0, 1, 2].map(() => encodeImage(noisy(view), "jpeg")))),
  );
  const camera = { url: "", view: 0, condition: "live" };
  const server = createServer((_, response) => {
    response.writeHead(200, { "content-type": "multipart/x-mixed-replace; boundary=frame" });
    let count = 0;
    const timer = setInterval(() => {
      if (camera.condition === "silent") return;
      if (camera.condition === "live") count++;
      const jpeg = jpegs[camera.view][count % 3];
      response.write(`--frame\r\nContent-Type: image/jpeg\r\nContent-Length: ${jpeg.length}\r\n\r\n`);
      response.write(Buffer.concat([jpeg, Buffer.from("\r\n")]));
    }, 1000 / FPS);
    response.on("close", () => clearInterval(timer));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  camera.url = `http://127.0.0.1:${server.address().port}/video.mjpg`;
  return camera;
}

/** Runs in the page, and notes all that it ever advises: a test that only looked now and then would miss some. */
function noteAdvice() {
  window.advised = [];
  new MutationObserver(() => {
    const headline = document.querySelector("#advice strong")?.textContent;
    const words = headline + (document.querySelector(".arrow path") ? " →" : "");
    if (headline && words !== window.advised.at(-1)) window.advised.push(words);
  }).observe(document, { subtree: true, childList: true });
}

const summaryIn = (said: string) => JSON.parse(/^\{.*\}$/m.exec(said)![0]);

test("a video is guided to a given goal, and its end leaves no advice standing", async () => {
  const page = await openTab();
  await page.addInitScript(noteAdvice);
  const words = `guide given.png --camera hand.avi --distance 0.7 --wait --frame-timeout 20 --record run ${FLAGS}`;
  const { found, exit, said } = await startCns(words, scratch.root);
  await page.goto(found);
  expect(await exit, said()).toBe(0);

  const advised = (await page.evaluate(() => window.advised)).join();
  expect(advised).toMatch(/Move left →.*✓ Arrived.*Move left →.*✕ Lost.*✓ Arrived/);
  expect(advised).not.toMatch(/(Arrived|Lost|still) →|Move right/);
  await expectText(page, "#outcome").toMatch(/The video has ended.*arrived within 15 mm and 3°/s);
  expect(await page.locator("#advice").isVisible()).toBe(false);
  await screenshot(page, "guide-ended");
  const summary = summaryIn(said());
  expect(summary).toMatchObject({ ending: "video ended", last: { state: "arrived" }, recordings: ["run/goal-1"] });
  expect(summary.seconds).toBeGreaterThan(FILM.length / FPS - 3);
  expect(said()).toMatch(/s {2}guiding.*s {2}arrived.*s {2}lost +Lost\. The target is not found/s);
  expect(existsSync(scratch.path("run", "goal-1", "steps.jsonl"))).toBe(true);
});

test("a goal is taken, boxed and saved on the page, and no arrival outlasts the camera or the command", async () => {
  const camera = await serveStream();
  camera.view = COVERED;
  const { found, exit, said, child } = await startCns(
    `guide --camera ${camera.url} --out part.json --frame-timeout 3 ${FLAGS}`,
    scratch.root,
  );
  const page = await openTab(found);
  const advises = async (words: string, picture?: string) => {
    await expectText(page, "#advice strong").toBe(words);
    expect(await page.locator(".arrow path").count()).toBe(words.startsWith("Move") ? 2 : 0);
    if (picture) await screenshot(page, `guide-${picture}`);
  };
  await advises("Aim at your part", "aiming");
  await page.getByRole("button", { name: "Take the goal" }).click();
  await advises("✕ No goal", "refused");
  expect(await page.getByText("Save the goal").isDisabled()).toBe(true);

  camera.view = 0;
  await page.waitForFunction(() => {
    const { data } = document.querySelector(".screen canvas").getContext("2d").getImageData(0, 0, 400, 300);
    return data.some((level, at) => at % 4 === 0 && level > 100);
  });
  await page.getByRole("button", { name: "Take the goal again" }).click();
  await page.getByText("The servo sees the scene, by").waitFor();
  await expectText(page, ".gauges .note").toContain("assume a distance of 0.5 m");
  const region = [140, 90, 220, 180];
  await page.getByLabel("Distance in metres").fill("0.7");
  await dragBox(page, region, WIDTH);
  await page.getByText("The servo sees your part, by").waitFor();
  await advises("Now move away", "ready");
  await expectText(page, ".gauges .note").not.toContain("distance");
  scratch.write("part.png", "a picture of the user's");
  await page.getByText("Save the goal").click();
  await page.getByText("Saved as part-2.json").waitFor();

  camera.view = STEPS;
  await advises("Move left", "moving");
  await expect
    .poll(
      async () => Math.abs(Number(/\d+/.exec(await page.locator(".gauge strong").first().innerText())) - 80),
      PATIENT,
    )
    .toBeLessThan(20);
  camera.view = COVERED;
  await advises("✕ Lost", "lost");
  camera.view = 0;
  await advises("✓ Arrived", "arrived");
  camera.condition = "frozen";
  await advises("! The picture is frozen", "frozen");
  camera.condition = "live";
  await advises("✓ Arrived");
  camera.condition = "silent";
  await advises("! No picture");
  camera.condition = "live";
  await advises("✓ Arrived");
  child.kill("SIGSTOP");
  await advises("! No news");
  child.kill("SIGCONT");
  await advises("✓ Arrived");
  expect(await overflowWhenNarrow(page)).toBe(0);
  child.kill("SIGINT");
  expect(await exit, said()).toBe(0);
  await expectText(page, "#outcome").toContain("Stopped");
  expect(await page.locator("#advice").isVisible()).toBe(false);
  expect(summaryIn(said())).toMatchObject({ ending: "stopped", saved: ["part-2.json"] });

  const saved = await readPhotoGoal(scratch.path("part-2.json"));
  expect(saved.distance).toBe(0.7);
  saved.region!.forEach((px, at) => expect(Math.abs(px - region[at])).toBeLessThanOrEqual(2));
  const step = await cns(["velocity", "part-2.json", "given.png", "--json"], { cwd: scratch.root });
  expect(JSON.parse(step.stdout).error.mm).toBeLessThan(2);
});

test.each([
  ["given.png", {}, /Name the camera with --camera/],
  ["--camera missing.mp4", {}, /"missing.mp4" is no file, folder or known kind/],
  ["--camera hand.avi", { CNS_FFMPEG: "no-such-ffmpeg" }, /needs ffmpeg.*Install it/],
  ["small.png --camera hand.avi", {}, /The goal is 64×48, but the camera hand.avi gives 480×360/],
])("cns guide %s is refused before a page opens", async (words, env, message) => {
  await writeImage(scratch.path("small.png"), flatImage(64, 48));
  const { code, stderr } = await cns(["guide", ...words.split(" ")], {
    cwd: scratch.root,
    env: { ...process.env, ...env },
  });
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(stderr).not.toContain("Live page");
});
