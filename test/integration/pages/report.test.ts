import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { zeroTwist } from "../../../src/geometry/pose.js";
import { TraceRecorder } from "../../../src/servo/trace.js";
import { createFlatWorld } from "../../../src/sim/scenes/flat-world.js";
import { SimulatedRobot } from "../../../src/sim/simulated-robot.js";
import { writeReport, type Report } from "../../../src/view/report.js";
import {
  expectDrawn,
  ODD_NAME,
  overflowWhenNarrow,
  PATIENT,
  screenshot,
  titled,
  useBrowser,
} from "../../support/browser.js";
import { recordEpisode, solidImage, wMgoal } from "../../support/episodes.js";
import { scratchFolder } from "../../support/scratch.js";

const scratch = scratchFolder();
const openTab = useBrowser();
const robot = new SimulatedRobot({ world: await createFlatWorld({ seed: 3 }), wMc: wMgoal, format: "rgb" });

async function openReport(report: Report) {
  const path = scratch.path("report.html");
  await writeReport(path, report);
  return openTab(pathToFileURL(path).href);
}

test("opens on the failure, with its images, curves and path; others are drawn on a click", async () => {
  const episodes = [];
  for (const policy of ["cns", "ibvs"])
    for (let seed = 0; seed < 6; seed++)
      episodes.push(await recordEpisode(seed, policy, policy === "cns" || seed !== 4, (wMc) => robot.photograph(wMc)));
  const tables = [{ title: "Results", columns: ["policy", "success"], rows: [["cns", "6/6"]] }];
  const page = await openReport({ title: "Flat pictures", settings: { detector: "ORB", seed: 1 }, tables, episodes });

  expect(await page.locator("details[open] summary").innerText()).toMatch(/✕ failure out of steps\s+scene 4\s+ibvs/);
  for (const title of ["Position error", "Rotation error", "Linear velocity", "Angular velocity", "Camera path"])
    await expectDrawn(page, `details[open] ${titled(title)}`);
  for (const title of ["Position error", "Episodes that end", "Camera paths"])
    await expectDrawn(page, `#overview ${titled(title)}`);
  const widths = () => page.locator("img").evaluateAll((all: HTMLImageElement[]) => all.map((img) => img.naturalWidth));
  await expect.poll(widths, PATIENT).toEqual([288, 288, 288]);
  await screenshot(page, "report");

  await page.fill("#search", "scene 2 cns");
  await page.locator("summary:visible").click();
  await expect.poll(widths, PATIENT).toHaveLength(6);
});

test("draws the points where an episode has no images, and the scene turns when dragged", async () => {
  const page = await openReport({ title: "Points", episodes: [await recordEpisode(1, "cns", true)] });
  for (const title of ["Goal", "Start", "Final", "Camera path"]) await expectDrawn(page, titled(title));
  await screenshot(page, "report-points");
  const scene = page.locator(".scene canvas");
  const picture = () => scene.evaluate((canvas: HTMLCanvasElement) => canvas.toDataURL());
  const before = await picture();
  await scene.dragTo(scene, { targetPosition: { x: 20, y: 20 } });
  expect(await picture()).not.toBe(before);
});

test("shows odd names as text, and copes with episodes that have no steps, no poses or no error", async () => {
  const whole = await recordEpisode(1, ODD_NAME, false);
  const episodes = [
    { ...whole, name: ODD_NAME, group: ODD_NAME, ending: ODD_NAME, steps: [] },
    { ...whole, wMgoal: undefined, steps: whole.steps.map((step) => ({ ...step, wMc: undefined, errorPx: NaN })) },
    { ...whole, policy: "still", steps: [{ ...whole.steps[0], wMc: wMgoal }] },
    { ...whole, success: true },
  ];
  const tables = [{ title: ODD_NAME, columns: [ODD_NAME], rows: [[ODD_NAME]] }];
  const page = await openReport({ title: ODD_NAME, settings: { [ODD_NAME]: ODD_NAME }, tables, episodes });
  await expectDrawn(page, `details ${titled("Linear velocity")}`);
  await expectDrawn(page, `#overview ${titled("Position error")}`);
  expect(await page.title()).toBe(ODD_NAME);
  for (const selector of ["h1", "main h2", "h3", "td", "dd", "summary", ".legend"])
    expect(await page.locator(selector).first().textContent()).toContain(ODD_NAME);
  expect(await page.locator("img").count()).toBe(0);
});

test("with long, dated names it fits 700 px, keeps legends off the axes, and filters by scene and by lost steps", async () => {
  const policies = ["12-17_06_17_01_short", "12-25_07_01_44_long"].map(
    (run) => `2026-${run}_with_my_own_camera/checkpoint_best.safetensors`,
  );
  const episodes = [];
  for (const policy of policies) for (const seed of [1, 16, 17]) episodes.push(await recordEpisode(seed, policy, true));
  episodes[1].lostCount = 5;
  const columns = ["policy", "success", "strict", "median mm", "90% mm", "steps", "path", "endings"];
  const rows = policies.map((policy) => [
    policy,
    "3/3 (43–100%)",
    "3/3 (43–100%)",
    0.123,
    0.456,
    150,
    1.1,
    "3 arrived",
  ]);
  const page = await openReport({ title: "Two runs", tables: [{ columns, rows }], episodes });
  const found = async (query: string) => {
    await page.fill("#search", query);
    return (await page.locator("summary:visible").allInnerTexts()).map((row) => /scene \d+/.exec(row)![0]);
  };
  expect(await found("scene 17")).toEqual(["scene 17", "scene 17"]);
  expect(await page.locator("#found").textContent()).toBe("2 of 6 shown");
  expect(await found("lost")).toEqual(["scene 16"]);

  for (const isNarrow of [false, true]) {
    if (isNarrow) expect(await overflowWhenNarrow(page)).toBe(0);
    const gaps = () =>
      page.locator("#overview .chart").evaluateAll((charts) =>
        charts.map((chart) => {
          const [plot, legend] = ["canvas", ".legend"].map((part) =>
            chart.querySelector(part)!.getBoundingClientRect(),
          );
          return legend.top - plot.bottom > -1;
        }),
      );
    await expect.poll(gaps, PATIENT).toEqual([true, true, true, true]);
  }
});

test("shows where and why a run was lost, and the stated error where the true one is not known", async () => {
  const recorder = new TraceRecorder({ name: "run", policy: "shipped" });
  for (let step = 0; step < 100; step++) {
    const lost = step >= 40 && step < 60;
    const stated = lost ? undefined : { mm: 100 - step, degrees: 10, uncertaintyMm: 1, uncertaintyDeg: 1 };
    const seen = { lost, stated, matches: lost ? 0 : 80 };
    const image = solidImage(lost ? [0, 0, 0] : [200, 200, 200], 64, 48);
    recorder.add({ seconds: 5 + step / 10, velocity: zeroTwist(), ...seen }, image, lost ? "too dark" : undefined);
  }
  const page = await openReport({
    title: "Replay",
    episodes: [await recorder.finish({ success: undefined, ending: "replayed" })],
  });
  expect(await page.locator("figure.lost").innerText()).toMatch(/Lost in steps 40 to 59, 4.00 to 5.90 s\s+too dark/);
  expect(await page.locator("figure.lost img").count()).toBe(1);
  await expectDrawn(page, titled("Position error (mm), as the servo stated it"));
  const middleIsShaded = await page.locator(`${titled("Matches")} canvas`).evaluate((canvas: HTMLCanvasElement) => {
    const { data } = canvas.getContext("2d")!.getImageData(0, canvas.height / 2, canvas.width, 1);
    const reds = [...Array(canvas.width).keys()].filter((x) => data[4 * x] > 1.5 * data[4 * x + 2]);
    return reds.length > 20 && reds[0] > 0.4 * canvas.width && reds.at(-1)! < 0.7 * canvas.width;
  });
  expect(middleIsShaded).toBe(true);
  expect(await page.locator("main").innerText()).not.toMatch(/succe/);
  await screenshot(page, "report-lost");
});
