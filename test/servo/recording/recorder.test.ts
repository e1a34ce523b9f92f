import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { decodeImage } from "../../../src/image/codec.js";
import { encodeQuickPng } from "../../../src/image/quick-png.js";
import { openRun } from "../../../src/replay/run.js";
import { servo } from "../../../src/servo/loop.js";
import { framePath } from "../../../src/servo/recording/format.js";
import { run } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";
import { noise, standIns } from "./stand-ins.mjs";

const PROGRAM = fileURLToPath(new URL("stand-ins.mjs", import.meta.url));
const { path, write } = scratchFolder();
const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
beforeEach(() => void warning.mockClear());

const isSame = (a, b) => a.format === b.format && a.width === b.width && Buffer.compare(a.data, b.data) === 0;

/** The indices of the frames that the recording holds, each checked against what the camera gave. */
async function soundFrames(stored) {
  const indices = [];
  for await (const { index, image, seconds, bMc } of stored.frames()) {
    expect([isSame(image, noise(index)), seconds, bMc.t[0]]).toEqual([true, index / 30, index / 7]);
    indices.push(index);
  }
  return indices;
}

test.each(["gray", "rgb", "bgr", "rgba", "bgra"])("a %s frame comes back from libvips as it was", async (format) => {
  const image = noise(1, format, 37, 5);
  const order = format === "gray" ? [0] : [..."rgb"].map((colour) => format.indexOf(colour));
  const stride = image.data.length / (37 * 5);
  const expected = Array.from({ length: 37 * 5 }, (_, pixel) => order.map((at) => image.data[stride * pixel + at]));
  for (const isCompressed of [true, false]) {
    expect([...(await decodeImage(encodeQuickPng(image, isCompressed), "frame")).data]).toEqual(expected.flat());
  }
});

test("keeps each frame as the pipeline got it, though the camera reuses its buffer at once", async () => {
  const buffer = noise(0);
  const devices = standIns((index) => (buffer.data.set(noise(index).data), buffer));
  const arm = {
    ...devices.arm,
    standstill: "it is held",
    drive: async () => (buffer.data.fill(0), [9, 0, 0, 0, 0, 0]),
  };
  const result = await servo({ ...devices, arm, maxSteps: 4, record: path("whole") });
  expect(result.recording).toEqual({ folder: path("whole"), frames: 4, dropped: 0 });

  const stored = await openRun(path("whole"));
  expect(await soundFrames(stored)).toEqual([0, 1, 2, 3]);
  expect(isSame(stored.goal.image, noise(99))).toBe(true);
  expect(stored.recording.ending).toMatchObject({ ending: "timeout", reason: result.reason, steps: 4 });
  expect(stored.recording.steps[3]).toMatchObject({
    velocity: [0.1, 0, 0, 0, 0, 0],
    twist: [9, 0, 0, 0, 0, 0],
    standstill: "it is held",
  });
  expect(readFileSync(path("whole", "steps.jsonl"), "utf8")).toMatch(/}\n$/);
  expect(warning).not.toHaveBeenCalled();
});

test("an error is the recording's ending, and still reaches the caller", async () => {
  const onStep = ({ index }) => (index === 1 ? Promise.reject(new Error("A protective stop.")) : undefined);
  await expect(servo({ ...standIns(), onStep, record: path("fault") })).rejects.toThrow("A protective stop.");
  const { recording } = await openRun(path("fault"));
  expect(recording.ending).toMatchObject({ ending: "stopped", reason: "A protective stop.", steps: 2 });
});

test("a folder that is being written is refused, and so is one with anything in it, before the arm moves", async () => {
  const second = standIns();
  const onStep = () =>
    expect(servo({ ...second, record: path("twice") })).rejects.toThrow(`in use: process ${process.pid}`);
  await servo({ ...standIns(), maxSteps: 1, onStep, record: path("twice") });
  expect(second.calls).toEqual(["stop"]);
  expect(await soundFrames(await openRun(path("twice")))).toEqual([0]);
  expect(readdirSync(path("twice")).sort()).toEqual(["frames", "goal.png", "recording.json", "steps.jsonl"]);

  const file = write("taken/notes.txt", "mine");
  await expect(servo({ ...standIns(), record: path("taken") })).rejects.toThrow(/not empty/);
  expect(readdirSync(path("taken"))).toEqual(["notes.txt"]);
  await expect(servo({ ...standIns(), record: `${file}/run` })).rejects.toThrow(
    /Cannot write the recording.*not a folder/,
  );
  await expect(servo({ ...standIns(), record: { dir: "run" } })).rejects.toThrow(/"dir" is unknown/);
});

test("a pipeline of the user's own is recorded too, and its goal is asked for later", async () => {
  const { pipeline, ...devices } = standIns();
  await servo({ ...devices, pipeline: { getControlRate: pipeline.getControlRate }, maxSteps: 2, record: path("own") });
  expect(warning).toHaveBeenCalledWith(expect.stringMatching(/has no goal/));
  await expect(openRun(path("own"))).rejects.toThrow(/--goal/);
  expect(await soundFrames(await openRun(path("own"), { goal: noise(5), distance: 1 }))).toEqual([0, 1]);
});

describe.skipIf(process.platform === "win32")("when the disk or the process fails", () => {
  test("a disk that hangs holds up no command: the queue stays bounded, and the drops are told", async () => {
    const folder = path("slow");
    const devices = standIns();
    // The write of frame 1 blocks on a pipe, until the arm has had all its commands.
    const pipe = framePath(folder, 1);
    const onStep = ({ index }) => void (index === 0 && execFileSync("mkfifo", [pipe]));
    const arm = { ...devices.arm, stop: async () => void (await readFile(pipe)) };
    const queueMegabytes = (4 * noise(0).data.length) / 2 ** 20;
    const { recording } = await servo({ ...devices, arm, onStep, maxSteps: 40, record: { folder, queueMegabytes } });

    expect(devices.calls).toHaveLength(40);
    expect(recording.frames).toBeOneOf([4, 5]); // frame 0 may have left the queue in time
    expect(warning).toHaveBeenCalledWith(expect.stringMatching(/is dropping frames: .*too slow/));
    const { steps, ending, dropped } = (await openRun(folder)).recording;
    expect([steps.length, dropped]).toEqual([40, recording.dropped]);
    expect(steps.filter((step) => /too slow/.test(step.dropped))).toHaveLength(dropped);
    expect(Object.values(ending.dropped)).toEqual([dropped]);
  });

  test("a disk that takes no more frames ends no run, and leaves no torn file", async () => {
    const folder = path("full");
    // No file may pass 1.5 or 3 MB, by the shell's size of a block. From the fourth on, each frame does.
    const words = ["-c", 'ulimit -f 3000 && exec "$@"', "sh", process.execPath, PROGRAM, folder, "5", "3"];
    const { code, stdout, stderr } = await run("sh", words);
    expect([code, JSON.parse(stdout)]).toMatchObject([0, { steps: 5, recording: { frames: 3, dropped: 2 } }]);
    expect(stderr).toMatch(/is dropping frames: the disk is full/);
    const stored = await openRun(folder);
    expect(await soundFrames(stored)).toEqual([0, 1, 2]);
    expect(stored.recording.ending.dropped).toEqual({ "the disk is full": 2 });
    expect(existsSync(framePath(folder, 3))).toBe(false);
  });

  test("after SIGKILL all that came before is there", async () => {
    const folder = path("killed");
    const child = spawn(process.execPath, [PROGRAM, folder, "Infinity"], { stdio: "ignore" });
    const exited = once(child, "exit");
    try {
      await vi.waitUntil(() => existsSync(framePath(folder, 20)), { timeout: 100_000, interval: 5 });
    } finally {
      child.kill("SIGKILL");
      await exited;
    }
    const stored = await openRun(folder);
    const indices = await soundFrames(stored);
    expect(indices.length).toBeGreaterThanOrEqual(20);
    expect(indices).toEqual([...indices.keys()]);
    expect(stored.recording.ending).toBeUndefined();
    expect(warning).not.toHaveBeenCalled();
  });
});
