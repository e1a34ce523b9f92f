// What the live page says of `cns eval` and `cns train`, while they run and after each way in which they can end.
import { mkdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import {
  expectText,
  figuresOn,
  overflowWhenNarrow,
  PATIENT,
  screenshot,
  startCns,
  useBrowser,
} from "../../support/browser.js";
import { scratchFolder } from "../../support/scratch.js";

const scratch = scratchFolder();
const openTab = useBrowser();

/** With a tab in front and a hidden one. */
async function start(words: string) {
  const tabs = [await openTab(), await openTab(undefined, { hidden: true })];
  const command = await startCns(`${words} --gui --port 0`, scratch.root);
  await Promise.all(tabs.map((tab) => tab.goto(command.found)));
  return { ...command, tabs };
}

const EVAL = "eval --env points --condition harsh --checkpoint ibvs";

test("eval ends on its tally, and its report defines its words", async () => {
  const { tabs, exit, said } = await start(`${EVAL} --episodes 18 --report eval.html`);
  expect(await exit, said()).toBe(0);
  const successes = Number(/all +(\d+)\/18/.exec(said())![1]);
  expect(successes).toBeLessThan(18);
  for (const tab of tabs) {
    await expectText(tab, "#outcome").toContain(`✕ Finished: ${18 - successes} of 18 failed`);
    await expectText(tab, "#tally").toMatch(/^18 of 18 run.*out of steps, scored a success/);
  }
  await screenshot(tabs[0], "eval");
  const report = await openTab(pathToFileURL(scratch.path("eval.html")).href);
  const text = await report.locator("body").innerText();
  expect(text).toMatch(/success\s+The camera ended within 10°.*strict\s+The camera ended within 0.5°/s);
  expect(text).not.toMatch(/steps to (arrive|success)/);
  expect(text).toContain(`cns ${EVAL}`);
  expect(await overflowWhenNarrow(report)).toBe(0);
});

test("Ctrl-C in eval", async () => {
  const { tabs, exit, child } = await start(`${EVAL} --episodes 150 --seed 1`);
  await expectText(tabs[0], "#tally").toMatch(/^[1-9]\d* of 150 run/);
  child.kill("SIGINT");
  expect(await exit).toBe(130);
  for (const tab of tabs) await expectText(tab, "#outcome").toMatch(/^! InterruptedCtrl-C/);
  await screenshot(tabs[0], "eval-ctrl-c");
});

test("an error after the last episode takes the place of the tally's outcome", async () => {
  const { tabs, exit, child } = await start(`${EVAL} --episodes 18 --seed 2 --report taken.html`);
  await expectText(tabs[0], "#tally").toMatch(/of 18 run/);
  child.kill("SIGSTOP");
  mkdirSync(scratch.path("taken.html"));
  await expectText(tabs[0], "#outcome").toContain("No contact");
  child.kill("SIGCONT");
  expect(await exit).toBe(2);
  for (const tab of tabs) await expectText(tab, "#outcome").toMatch(/^✕ Error.*taken.html/);
  await screenshot(tabs[0], "eval-error");
});

test("training shows its place, resumes with its earlier curves, and ends on its last validation", async () => {
  const first = await start("train --epochs 3 --epoch-samples 8192 --workers 1 --name page");
  await expect
    .poll(() => figuresOn(first.tabs[0]), PATIENT)
    .toMatchObject({
      epoch: expect.stringMatching(/^[23] of 3$/),
      "time left": expect.stringMatching(/\ds$/),
      success: expect.stringMatching(/%$/),
    });
  first.child.kill("SIGINT");
  expect(await first.exit, first.said()).toBe(130);
  for (const tab of first.tabs) await expectText(tab, "#outcome").toMatch(/^! Interrupted.*checkpoint_last/s);
  await screenshot(first.tabs[0], "train-ctrl-c");
  for (const tab of first.tabs) await tab.close();

  const { tabs, exit, said, found } = await start("train --resume --workers 1");
  const lastState = fetch(`${found}end`).then((response) => response.json());
  expect(await exit, said()).toBe(0);
  const { charts } = await lastState;
  const xOf = (title: string) => charts.find((chart) => chart.title === title).series[0].x;
  expect(xOf("Validation success (%)")).toEqual([8192, 16384, 24576]);
  expect(xOf("Loss")[0]).toBeLessThan(8192);
  const mm = Number(/epoch 3: .*?([\d.e+]+) mm/.exec(said())![1]);
  for (const tab of tabs) {
    await expectText(tab, "#outcome").toMatch(/Training complete.*checkpoint_best/s);
    const figures = await figuresOn(tab);
    expect(Object.keys(figures)).toEqual(["epoch", "success", "strict", "median mm", "median degrees"]);
    expect(Number(figures["median mm"]) / mm).toBeCloseTo(1, 1);
  }
  await screenshot(tabs[0], "train");
});
