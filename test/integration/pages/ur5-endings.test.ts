// What the live page and the report say after each way in which `cns ur5 servo` can end.
import { readdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { Bench, fromHome, HOST } from "../../robot/bench.js";
import { expectText, figuresOn, overflowWhenNarrow, screenshot, startCns, useBrowser } from "../../support/browser.js";
import { scratchFolder } from "../../support/scratch.js";
import { fMc, pace, teachPoster } from "../../support/ur5-rig.js";

const scratch = scratchFolder();
const openTab = useBrowser();
let view;

beforeAll(async () => void (view = await teachPoster(scratch.root)));

/** Starts a run with two tabs in front and a hidden one. */
async function startServo(name: string, flags: string) {
  const bench = await Bench.start({ view, fMc, fps: 10, pace, at: fromHome(0.02, 0.01, -0.04) });
  const { dashboard, primary, rtde, camera } = bench.ports;
  const rig = `--host ${HOST} --camera emulator --ports ${[dashboard, primary, rtde, camera]} --frame-timeout 1`;
  const tabs = [await openTab(), await openTab(), await openTab(undefined, { hidden: true })];
  const servo = await startCns(`ur5 servo ${rig} --log-dir ${name} --gui --port 0 ${flags}`, scratch.root);
  await Promise.all(tabs.map((tab) => tab.goto(servo.found)));
  return { bench, tabs, servo };
}

async function openReport(name: string) {
  const [folder] = readdirSync(scratch.path(name));
  return openTab(pathToFileURL(scratch.path(name, folder, "report.html")).href);
}

const MOVING = "--enable-motion --stop never";
const ENDINGS = [
  { name: "arrival", flags: "--enable-motion --tolerance-mm 5", code: 0, says: /✓ Arrived/, row: "✓ success arrived" },
  {
    name: "protective-stop",
    flags: MOVING,
    fault: "protective-stop@0.5",
    code: 2,
    says: /✕ Protective stop\s*The robot is in protective stop/,
    row: "✕ failure stopped",
  },
  {
    name: "timeout",
    flags: `${MOVING} --max-seconds 3`,
    code: 1,
    says: /✕ Out of time.*--max-seconds/s,
    row: "✕ failure timeout",
  },
  {
    name: "lost",
    flags: MOVING,
    fault: "lost-target@0.5",
    code: 3,
    says: /✕ Target lost.*not found in the frame/s,
    row: "✕ failure lost",
  },
  {
    name: "camera",
    flags: MOVING,
    fault: "unplugged-camera@0.5",
    code: 2,
    says: /✕ Stopped by a fault.*camera/s,
    row: "✕ failure stopped",
  },
  {
    name: "ctrl-c",
    flags: MOVING,
    signal: "SIGINT",
    code: 130,
    says: /! Interrupted.*brake/s,
    row: "○ unscored interrupted",
  },
  {
    name: "dry-run",
    flags: "--max-seconds 3",
    code: 0,
    says: /○ Dry run: nothing moved.*no score/s,
    row: "○ unscored dry run",
  },
];

test.for(ENDINGS)("$name", async ({ name, flags, fault, signal, code, says, row }) => {
  const { bench, tabs, servo } = await startServo(name, flags);
  if (fault) bench.stage.play(fault);
  if (signal) {
    await expectText(tabs[0], "#figures").toMatch(/^step[1-9]/);
    servo.child.kill(signal);
  }
  expect(await servo.exit, servo.said()).toBe(code);

  for (const tab of tabs) await expectText(tab, "#outcome").toMatch(says);
  await expect.poll(() => figuresOn(tabs[0])).toEqual(await figuresOn(tabs[2]));
  expect(Number((await figuresOn(tabs[2])).step)).toBeGreaterThan(0);
  await screenshot(tabs[0], `ur5-${name}`);

  const report = await openReport(name);
  await expectText(report, ".outcome").toMatch(says);
  expect(await report.locator("summary").innerText()).toContain(row);
  expect(await overflowWhenNarrow(report)).toBe(0);
  await screenshot(report, `ur5-${name}-report`);
  if (name === "lost") expect(await report.locator("figure.lost img").count()).toBeGreaterThan(0);
  if (name === "dry-run") expect(await report.locator("main").innerText()).not.toMatch(/succe|arrived/i);
  if (name === "arrival") return;
  for (const page of [...tabs, report]) expect(await page.locator("body").innerText()).not.toContain("✓");
});

test("a process that is killed leaves the outcome unknown in every tab", async () => {
  const { bench, tabs, servo } = await startServo("killed", MOVING);
  await bench.until(() => bench.speed > 0.02);
  await expectText(tabs[0], "#status").toBe("live");
  servo.child.kill("SIGKILL");
  for (const tab of tabs) await expectText(tab, "#outcome").toMatch(/! No contact: the outcome is unknown/);
  await screenshot(tabs[0], "ur5-killed");
});

test("a protective stop after a trial that arrived is counted, and heads a partial report", async () => {
  const flags = "--enable-motion --tolerance-mm 5 --trials 3 --start-tilt 3 --start-roll 3";
  const { bench, tabs, servo } = await startServo("trials", flags);
  await bench.until(() => servo.said().includes("trial 1 of 3") || servo.child.exitCode !== null);
  bench.stage.play("protective-stop@0.2");
  expect(await servo.exit, servo.said()).toBe(2);
  for (const tab of tabs) {
    await expectText(tab, "#outcome").toContain("✕ Protective stop");
    await expectText(tab, "#tally").toMatch(/of 3 run✓ 1 arrived/);
  }
  await screenshot(tabs[0], "ur5-trials");
  const report = await openReport("trials");
  expect((await report.locator(".outcome").allInnerTexts()).join()).toMatch(
    /Protective stop.*Partial.*of the 3 trials/s,
  );
  await screenshot(report, "ur5-trials-report");
});
