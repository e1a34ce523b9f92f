import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { Pipeline } from "../../src/index.js";
import { serve } from "../../src/serve/server.js";
import { decode, encode, readPackets } from "../../src/serve/wire.js";
import { createFlatWorld, SimulatedRobot } from "../../src/sim/index.js";
import { CLI } from "../support/cli.js";

async function messagesIn(chunks) {
  const messages = [];
  for await (const packet of readPackets(chunks)) messages.push(decode(packet));
  return messages;
}

async function repliesTo(...requests) {
  const written = [];
  const input = requests.map((request, id) => (Buffer.isBuffer(request) ? request : encode({ id, ...request })));
  await serve(input, (bytes) => written.push(bytes));
  return (await messagesIn(written)).slice(1);
}

test("messages arrive whole, wherever the stream is cut", async () => {
  const number = fc.double().map((value) => value + 0); // JSON has no negative zero
  const message = fc.record({
    text: fc.string({ unit: "grapheme" }),
    a: fc.uint8Array(),
    b: fc.float64Array(),
    number,
  });
  const property = fc.asyncProperty(fc.array(message), fc.integer({ min: 1, max: 300 }), async (messages, size) => {
    const bytes = Buffer.concat(messages.map(encode));
    const starts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => index * size);
    const received = await messagesIn(starts.map((start) => bytes.subarray(start, start + size)));
    expect(received.map((got) => ({ ...got, a: new Uint8Array(got.a) }))).toEqual(messages);
  });
  await fc.assert(property, { seed: 1 });
});

test("it gives the library's very answers, and its warnings", async () => {
  const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, 0.5] };
  const robot = new SimulatedRobot({ world: createFlatWorld({ seed: 1 }), wMc: wMgoal });
  const goal = robot.photograph(wMgoal);
  const current = robot.photograph({ ...wMgoal, t: [0.02, 0, 0.52] });
  const [, target, { result }] = await repliesTo(
    { method: "create" },
    { method: "setTarget", params: { image: goal, distance: 0.5 } },
    { method: "getControlRate", params: { image: current, options: { seconds: 0 } } },
  );
  const pipeline = await Pipeline.create();
  await pipeline.setTarget(goal, 0.5);
  const { velocity, data } = await pipeline.getControlRate(current, { seconds: 0 });
  await pipeline.dispose();
  expect(target.warnings).toEqual([expect.stringContaining("No camera intrinsics")]);
  expect(result).toMatchObject({ status: "ok", velocity, data: { error: data.error, currentPx: data.currentPx } });
});

test.each([
  [{ method: "creat" }, /Did you mean "?create/],
  [{ method: "toString" }, /is unknown/],
  [{ method: "create", params: { option: {} } }, /"option" is unknown/],
  [{ method: "shouldStop", params: { policy: 1, seconds: 0, step: 1 } }, /setStopPolicy/],
  [{ method: "getControlRate", params: { image: {} } }, /call "create" first/],
  [{ method: "toPixel", params: { points: { $array: "float64", offset: 0, length: 2 } } }, /not within the payload/],
  [{ method: "toPixel", params: { points: { $array: "float16" } } }, /"float16" is unknown/],
  [Buffer.from("\x01\0\0\0\0\0\0\0{"), /not JSON/],
])("the bad request %j is answered, and so is the next", async (request, message) => {
  const [bad, good] = await repliesTo(request, { method: "setStopPolicy", params: { policy: 2, kind: "pixel" } });
  expect(bad).toMatchObject({ id: request.method ? 0 : null, error: { kind: "mistake" } });
  expect(bad.error.message).toMatch(message);
  expect(good).toEqual({ id: 1, result: null, warnings: [] });
});

test("input that is not messages is refused", async () => {
  await expect(repliesTo(Buffer.from('{"method":"create"}\n'))).rejects.toThrow(/two lengths/);
  await expect(repliesTo(encode({ method: "create" }).subarray(0, 12))).rejects.toThrow(/middle of a message/);
});

test("cns serve answers stored requests of version 1, whatever a plug-in prints, and ends with its input", async () => {
  const input = readFileSync(packagePath("test", "fixtures", "serve", "requests-v1.bin"));
  const plugin = packagePath("test", "fixtures", "serve", "talkative.mjs");
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, "serve", "--plugin", plugin], { input });
  expect({ status, stderr: String(stderr) }).toEqual({ status: 0, stderr: "Hello from a plug-in.\n" });
  expect(await messagesIn([stdout])).toMatchObject([
    { event: "ready", protocol: "cns-serve", version: 1 },
    { id: "a", result: Float64Array.of(455, 105) },
  ]);
});
