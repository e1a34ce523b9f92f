import { execFile } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { connect } from "node:net";
import { promisify } from "node:util";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { CnsError } from "../../../src/core/errors.js";
import { DEFAULT_INTRINSIC } from "../../../src/geometry/camera/camera.js";
import type { LiveState } from "../../../src/view/live/state.js";
import { LivePage } from "../../../src/view/live.js";
import { approach, solidImage, wMgoal } from "../../support/episodes.js";

const PATIENT = { timeout: 60_000 };
const [{ frame }] = approach(1, 1);
let page: LivePage, port: number;

beforeEach(async () => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  page = await LivePage.open({ port: 0 });
  port = Number(new URL(page.url).port);
});
afterEach(() => page.dispose());

const state = async (query = "") => (await (await fetch(`${page.url}state${query}`)).json()) as LiveState;
const stepShown = () => expect.poll(async () => Object.fromEntries((await state()).figures).step, PATIENT);

test("a port in use, or no port at all, is named", async () => {
  await expect(LivePage.open({ port })).rejects.toThrow(new RegExp(`port ${port} .* in use. Choose another`));
  for (const bad of [-1, 70_000, 1.5, NaN]) await expect(LivePage.open({ port: bad })).rejects.toThrow(CnsError);
});

test("the last step of a burst arrives, with bounded curves and keypoints", async () => {
  for (let step = 0; step < 20_000; step++) page.showFrame(frame);
  const many = new Float32Array(200_000);
  page.showFrame({ ...frame, goalPx: many, currentPx: many, visible: new Uint8Array(100_000).fill(1) });
  await stepShown().toBe("20000");
  expect(JSON.stringify(await state()).length).toBeLessThan(200_000);
});

test("the goal image is sent once, and again when it changes", async () => {
  const goal = solidImage([9, 9, 9], 320, 200);
  page.showFrame({ ...frame, goal, current: goal });
  await stepShown().toBe("0");
  const first = await state();
  expect(first.frame).toMatchObject({ width: 320, height: 200, goal: expect.stringMatching(/^data:image/) });
  expect((await fetch(`${page.url}state?version=${first.version}`)).status).toBe(204);
  page.showFrame({ ...frame, goal, current: goal });
  await stepShown().toBe("1");
  expect((await state(`?goal=${first.goalVersion}`)).frame?.goal).toBeUndefined();
  expect((await state()).frame?.goal).toBe(first.frame?.goal);
  page.showFrame({ ...frame, goal: solidImage([200, 9, 9]) });
  await stepShown().toBe("2");
  expect((await state(`?goal=${first.goalVersion}`)).frame).toMatchObject({ width: 640, goal: expect.any(String) });
});

test("a browser that stops reading holds up neither another one nor dispose", async () => {
  const stalled = connect(port, "127.0.0.1")
    .on("error", () => {})
    .pause();
  stalled.write(
    ["/", "/state"]
      .map((path) => `GET ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`)
      .join("")
      .repeat(200),
  );
  page.showFrame(frame);
  await stepShown().toBe("0");
  await page.dispose();
  await expect(fetch(page.url)).rejects.toThrow();
  page.showFrame(frame);
  stalled.destroy();
});

test("it answers to this machine's names only", async () => {
  const statusFor = async (host: string) =>
    (await once(get(page.url, { headers: { host }, agent: false }), "response"))[0].resume().statusCode;
  expect(await statusFor("localhost:9000")).toBe(200);
  expect(await statusFor("camera.example")).toBe(403);
});

test.each(["await page.dispose();", ""])("Node ends by itself after `%s`", async (ending) => {
  const library = new URL("../../../dist/view/live.js", import.meta.url).href;
  const code = `const page = await (await import("${library}")).LivePage.open({ port: 0 });
    page.plot("a", "b", 0, 0); page.plot("a", "b", 1, 1); ${ending} console.log("done");`;
  const { stdout, stderr } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", code], PATIENT);
  expect(stdout.trim()).toBe("done");
  expect(stderr).toMatch(/^Live page: http:\/\/127\.0\.0\.1:\d+\/\s*$/);
});

test("a pipeline with `visualize` serves its frames and clusters, and frees the port with dispose", async () => {
  const { Pipeline } = await import("../../../src/index.js");
  const open = LivePage.open;
  const opened = vi.spyOn(LivePage, "open").mockImplementation((options) => open({ ...options, port: 0 }));
  const pipeline = await Pipeline.create({
    checkpoint: "ibvs",
    intrinsic: DEFAULT_INTRINSIC,
    visualize: "MATCH|GRAPH",
  });
  expect(opened).toHaveBeenCalledWith({ panels: ["MATCH", "GRAPH"] });
  await page.dispose();
  page = await opened.mock.results[0].value;
  opened.mockRestore();

  const { SimulatedRobot, createFlatWorld } = await import("../../../src/sim/index.js");
  const goal = new SimulatedRobot({ world: await createFlatWorld({ seed: 1 }), wMc: wMgoal }).photograph(wMgoal);
  await pipeline.setTarget(goal, 0.6);
  const { data } = await pipeline.getControlRate(goal);
  await stepShown().toBe("0");
  const { keypoints } = (await state()).frame!;
  expect(keypoints.filter(({ current }) => current)).toHaveLength(data.matches);
  expect(keypoints.filter(({ isCentre }) => isCentre)).toHaveLength(data.centres.length);
  await pipeline.dispose();
  await expect(fetch(page.url)).rejects.toThrow();
});
