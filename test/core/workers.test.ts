import { pathToFileURL } from "node:url";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { CnsError } from "../../src/core/errors.js";
import { packagePath } from "../../src/core/package-path.js";
import { RemoteWorker } from "../../src/core/workers/workers.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
const built = (name) => JSON.stringify(pathToFileURL(packagePath("dist", "core", name)));
const script = write(
  "worker.mjs",
  `import { CnsError, warn } from ${built("errors.js")};
  import { serve } from ${built("workers/workers.js")};
  const never = () => new Promise(() => {});
  serve({
    echo: (value, delayMs = 0) => new Promise((resolve) => setTimeout(resolve, delayMs, value)),
    mistake() { throw new CnsError("Give a number."); },
    bug: () => null.length,
    giveFunction: () => never,
    warn,
    never,
    exit: () => process.exit(3),
  });`,
);

describe.each(["thread", "process"])("a %s", (kind) => {
  function start(options = {}) {
    const worker = new RemoteWorker({ script, kind, name: "The worker", ...options });
    onTestFinished(() => worker.end());
    return worker;
  }

  test("gives each call its own answer, made of a copy taken at once", async () => {
    const worker = start();
    const buffer = Float32Array.of(1, 2);
    const answers = Promise.all([worker.call("echo", buffer, 30), worker.call("echo", new Map([["a", 1]]))]);
    buffer.fill(0);
    expect(worker.busy).toBe(true);
    expect(await answers).toEqual([Float32Array.of(1, 2), new Map([["a", 1]])]);
    expect(worker.busy).toBe(false);
  });

  test("passes on a mistake as a CnsError and a bug with its stack, and goes on working", async () => {
    const worker = start();
    const errorOf = (...call) => worker.call(...call).then(expect.unreachable, (error) => error);
    const mistake = await errorOf("mistake");
    expect([mistake instanceof CnsError, mistake.message]).toEqual([true, "Give a number."]);
    const bug = await errorOf("bug");
    expect(bug).not.toBeInstanceOf(CnsError);
    expect(bug).toMatchObject({ name: "TypeError", stack: expect.stringContaining("worker.mjs") });
    expect((await errorOf("giveFunction")).message).toMatch(/could not be cloned/);
    expect((await errorOf("echo", () => 0)).message).toMatch(/could not be cloned/);
    expect(await worker.call("echo", 7)).toBe(7);
  });

  test("shares its owner's warnings, so that each is shown once", async () => {
    const shown = vi.spyOn(console, "warn").mockImplementation(() => undefined);
    onTestFinished(() => shown.mockRestore());
    await Promise.all([start(), start()].map((worker) => worker.call("warn", `100% from a ${kind}`)));
    expect(shown.mock.calls).toEqual([[`warning: 100% from a ${kind}`]]);
  });

  test("that dies fails the calls that wait and all later ones, with the reason", async () => {
    const worker = start({ advice: "Try again." });
    const calls = await Promise.allSettled([worker.call("never"), worker.call("exit")]);
    const message = "The worker died: it exited with code 3. Try again.";
    expect(calls.map(({ reason }) => reason.message)).toEqual([message, message]);
    await expect(worker.call("echo", 1)).rejects.toThrow(message);
  });

  test("that cannot load, or that its owner ends, leaves no call hanging", async () => {
    await expect(start({ script: write("empty.mjs", "process.exit(1)") }).call("echo", 1)).rejects.toThrow(/died/);
    const worker = start();
    const waiting = expect(worker.call("never")).rejects.toThrow("The worker has ended.");
    await worker.end();
    await waiting;
  });
});

test("a thread's uncaught error is the reason of its death", async () => {
  write("broken.mjs", 'throw new Error("no such part")');
  const worker = new RemoteWorker({ script: path("broken.mjs"), kind: "thread", name: "The worker" });
  await expect(worker.call("echo", 1)).rejects.toThrow("The worker died: no such part.");
});
