// What reaches the live page with no work by the command.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";

const MODULE = new URL("../../../dist/cli/flags/live.js", import.meta.url).href;

/** `work` may await `cue`, which comes after the signal, if there is one. */
async function endOf(work: string, signal?: NodeJS.Signals) {
  const code = `const { withLivePage, untilInterrupted } = await import("${MODULE}");
    const cue = new Promise((resolve) => process.stdin.once("data", () => setTimeout(resolve, 50)));
    await withLivePage({ gui: true, port: 0 }, "Test", async (page) => { console.log(page.url); ${work} });`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", code], { stdio: ["pipe", "pipe", "ignore"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exit = once(child, "exit");
  const response = await fetch(`${String((await once(child.stdout, "data"))[0]).trim()}end`);
  if (signal) child.kill(signal);
  child.stdin.end("go");
  const { outcome } = await response.json();
  const [exitCode, killedBy] = await exit;
  return [outcome.verdict, outcome.headline, killedBy ?? exitCode];
}

test("an error takes the place of an arrival", async () => {
  const work = `page.conclude({ verdict: "success", headline: "Arrived" }); await cue; throw new Error("The disk is full.");`;
  expect(await endOf(work)).toEqual(["failure", "Error", 1]);
});

test.skipIf(process.platform === "win32")(
  "Ctrl-C reaches the page, and still ends a command that does not handle it",
  async () => {
    const work = "await new Promise((resolve) => setTimeout(resolve, 1e6));";
    expect(await endOf(work, "SIGINT")).toEqual(["unfinished", "Interrupted", "SIGINT"]);
  },
);

test.skipIf(process.platform === "win32")("work that outlives its terminal is not called interrupted", async () => {
  expect(await endOf("await untilInterrupted(() => cue);", "SIGHUP")).toEqual(["unscored", "Ended", 0]);
});
