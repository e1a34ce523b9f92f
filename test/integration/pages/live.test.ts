import { beforeAll, expect, test, vi } from "vitest";
import { DEFAULT_INTRINSIC } from "../../../src/geometry/camera/camera.js";
import { readGoal } from "../../../src/robot/goal-file.js";
import { createFlatWorld } from "../../../src/sim/scenes/flat-world.js";
import { SimulatedRobot } from "../../../src/sim/simulated-robot.js";
import { LivePage } from "../../../src/view/live.js";
import {
  dragBox,
  colouredPixels,
  expectDrawn,
  expectText,
  figuresOn,
  ODD_NAME,
  PATIENT,
  screenshot,
  startCns,
  titled,
  useBrowser,
} from "../../support/browser.js";
import { approach, scenePoints, solidImage, wMgoal } from "../../support/episodes.js";
import { scratchFolder } from "../../support/scratch.js";

const scratch = scratchFolder();
const openTab = useBrowser();
const robot = new SimulatedRobot({ world: await createFlatWorld({ seed: 3 }), wMc: wMgoal, format: "rgb" });
beforeAll(() => void vi.spyOn(console, "error").mockImplementation(() => {}));

test("follows an episode in every panel, and keeps the last picture after the run", async () => {
  const live = await LivePage.open({ title: "Servo", port: 0 });
  const page = await openTab(live.url);
  live.reset(ODD_NAME);
  const goal = robot.photograph(wMgoal);
  for (const { step, wMc, frame } of approach(5, 30)) {
    live.showFrame({ ...frame, goal, current: step === 29 ? robot.photograph(wMc) : goal });
    live.showScene({ wMc, wMgoal, scenePoints });
  }
  await expect.poll(() => page.locator("#figures").textContent(), PATIENT).toMatch(/^step29matches150/);
  for (const title of ["Scene", "Position error", "Keypoint error", "Angular velocity"])
    await expectDrawn(page, titled(title));
  expect(await page.locator("#label").textContent()).toBe(ODD_NAME);
  await screenshot(page, "live");

  // On black images, all colour comes from the drawing.
  const [{ frame }] = approach(6, 1);
  const black = solidImage([0, 0, 0], DEFAULT_INTRINSIC.width, DEFAULT_INTRINSIC.height);
  live.reset("next");
  live.showFrame({ ...frame, goal: black, current: black });
  await page.locator("#label:text('next')").waitFor();
  for (const panel of ["#KP", "#MATCH", "#GRAPH"]) await expectDrawn(page, panel);
  live.showFrame({ ...frame, goal: black, current: black, visible: frame.visible.map(() => 0), status: "lost" });
  await page.locator("#status:text('lost')").waitFor();
  expect(await colouredPixels(page, "#MATCH")).toBe(0);

  await live.dispose();
  await expectText(page, "#outcome").toMatch(/^○ Ended/);
  await expectDrawn(page, "#GRAPH");
});

test("has only the panels that were asked for", async () => {
  const live = await LivePage.open({ panels: ["GRAPH"], port: 0 });
  for (const { frame } of approach(5, 2)) live.showFrame(frame);
  const page = await openTab(live.url);
  await expectDrawn(page, "#GRAPH");
  expect(await page.locator("#KP, #MATCH").count()).toBe(0);
  await live.dispose();
});

test("more tabs than a browser has connections all keep the last state, hidden or not", async () => {
  const live = await LivePage.open({ port: 0 });
  const tabs = [];
  for (let tab = 0; tab < 8; tab++) tabs.push(await openTab(live.url, { hidden: tab !== 7 }));
  // This one was waiting for all the others.
  await tabs.shift()!.close();
  live.reset("first");
  live.plot("Loss", "training", 0, 1);
  await expectText(tabs.at(-1)!, "#label").toBe("first");
  for (const { frame } of approach(5, 30)) live.showFrame(frame);
  live.conclude({ verdict: "failure", headline: "Out of time", reason: ODD_NAME });
  await live.dispose();
  for (const tab of tabs) {
    await expectText(tab, "#outcome").toContain(`✕ Out of time${ODD_NAME}`);
    expect([(await figuresOn(tab)).step, await tab.title()]).toEqual(["29", "✕ Out of time · Live view"]);
  }
});

test("a tab that stays open drops the last run's outcome for the next run", async () => {
  const first = await LivePage.open({ port: 0 });
  const page = await openTab(first.url);
  await page.waitForResponse(/state/);
  first.conclude({ verdict: "success", headline: "Arrived" });
  await first.dispose();
  await expectText(page, "#outcome").toContain("✓ Arrived");
  const second = await LivePage.open({ title: "Second", port: Number(new URL(first.url).port) });
  await page.getByText("Second").waitFor();
  expect([await page.locator("#outcome").isVisible(), await page.title()]).toEqual([false, "Second"]);
  await second.dispose();
});

test("a zoom outlasts new points, a new line and a new size, until a double click", async () => {
  const live = await LivePage.open({ port: 0 });
  for (let x = 0; x <= 100; x++) live.plot("Loss", "training", x, x);
  const page = await openTab(live.url);
  const plot = page.locator(".u-over");
  const xAtRight = async () => {
    const { width, height } = (await plot.boundingBox())!;
    await plot.hover({ position: { x: width / 2, y: height / 2 } });
    await plot.hover({ position: { x: width - 2, y: height / 2 } });
    return Number(/step (\d+)/.exec(await page.locator(".unit").innerText())?.[1]);
  };
  const expectRightNear = (x: number) =>
    expect.poll(async () => Math.abs((await xAtRight().catch(() => NaN)) - x), PATIENT).toBeLessThan(0.05 * x);
  await expectRightNear(100);
  const { width } = (await plot.boundingBox())!;
  await plot.dragTo(plot, { sourcePosition: { x: 0.2 * width, y: 30 }, targetPosition: { x: 0.5 * width, y: 30 } });
  await expectRightNear(50);

  // Each update also brings a chart, which tells when it has been drawn.
  const update = async (line: string, x: number) => {
    live.plot("Loss", line, x, 1);
    live.plot(`Update ${x}`, "mark", 0, 0);
    await page.getByText(`Update ${x}`).waitFor();
    await page.locator(titled(`Update ${x}`)).evaluate((chart) => chart.remove());
  };
  await update("training", 200);
  await expectRightNear(50);
  await update("validation", 300);
  await page.setViewportSize({ width: 700, height: 900 });
  await expectRightNear(50);
  await plot.dblclick();
  await update("training", 400);
  await expectRightNear(400);
  await live.dispose();
});

test("a box that is dragged on the teaching page is stored with the goal", async () => {
  const emulator = await startCns("ur5 emulate --job moved --ports 0,0,0,0 --json", scratch.root, /^\{.*\}$/m);
  const { ports, region } = JSON.parse(emulator.found);
  const rig = `--host 127.0.0.1 --camera emulator --ports ${[ports.dashboard, ports.primary, ports.rtde, ports.camera]}`;
  const teach = await startCns(`ur5 teach ${rig} --distance 0.4 --gui --port 0`, scratch.root);
  const page = await openTab(teach.found);
  await page.getByText("nodes on the whole scene").waitFor();
  await dragBox(page, [20, 20, 10, 10], 640);
  await page.getByText("covers under 16×16 pixels").waitFor();
  expect(await page.getByText("Save the goal").isDisabled()).toBe(true);
  await screenshot(page, "teach-refused");
  await dragBox(page, region, 640);
  await page.getByText("nodes in the region").waitFor();
  await screenshot(page, "teach");
  await page.getByText("Save the goal").click();
  expect(await teach.exit, teach.said()).toBe(0);
  await page.getByText("Saved ur5").waitFor();
  await expectText(page, "#outcome").toContain("✓ Goal saved");
  const goal = await readGoal(scratch.path("ur5", "goal.json"));
  goal.region!.forEach((px, at) => expect(Math.abs(px - region[at])).toBeLessThanOrEqual(1));
  expect(goal.image.format).toBe("rgb");
});
