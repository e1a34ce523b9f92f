import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { poseError, poseFromMatrix } from "../../../src/geometry/pose.js";
import { withoutSecrets } from "../../../src/core/provenance.js";
import { deviceInput, streamInput } from "../../../src/robot/camera/ffmpeg.js";
import { findRealSense, openCamera } from "../../../src/robot/camera/open.js";
import { encodePgm, FrameCutter } from "../../../src/robot/camera/netpbm-stream.js";
import { survivesMutations } from "../../support/mutations.js";
import { scratchFolder } from "../../support/scratch.js";
import { Bench, FAR, HOST } from "../bench.js";

const scratch = scratchFolder();
const grey = (level) => ({ width: 4, height: 3, format: "gray", data: new Uint8Array(12).fill(level) });

async function opened(source, options) {
  const camera = await openCamera(source, options);
  onTestFinished(() => camera.dispose());
  return camera;
}

test("a slow reader gets the newest frame, with its true age", async () => {
  const bench = await Bench.start();
  const [arm, camera] = [await bench.connect(), await bench.camera()];
  await camera.read();
  await bench.drive(arm, [0.1, 0, 0, 0, 0, 0], 0.8);
  const { image, ageSeconds } = await camera.read();
  const behindMm = poseError(poseFromMatrix(new Float64Array(image.data.buffer)), bench.emulator.bMc).mm;
  expect(ageSeconds).toBeLessThan(0.06 + 1 / 30 + 0.01);
  expect(Math.abs(behindMm / 100 - ageSeconds)).toBeLessThan(0.01);
});

describe("a Netpbm stream", () => {
  const stream = Buffer.concat([1, 2, 3].map((level) => encodePgm(grey(level))));

  test("gives the same frames however it is cut, and the newest of a backlog", () => {
    const cutter = new FrameCutter();
    expect([...stream].flatMap((byte) => cutter.push(Buffer.of(byte)) ?? [])).toEqual([1, 2, 3].map(grey));
    expect(cutter.push(stream)).toEqual(grey(3));
  });

  test("may hold colour, as PPM or PAM", () => {
    const colour = { width: 2, height: 1, format: "rgb", data: Uint8Array.of(1, 2, 3, 4, 5, 6) };
    for (const header of ["P6\n2 1\n255\n", "P7\nWIDTH 2\nHEIGHT 1\nDEPTH 3\nMAXVAL 255\nTUPLTYPE RGB\nENDHDR\n"]) {
      const cutter = new FrameCutter();
      expect([...Buffer.from(header), ...colour.data].flatMap((byte) => cutter.push(Buffer.of(byte)) ?? [])).toEqual([
        colour,
      ]);
    }
  });

  test("survives mutations", () => survivesMutations(stream, (bytes) => new FrameCutter().push(bytes)));
});

describe("a folder", () => {
  test("is played in the order of its numbers, and then ends", async () => {
    for (const level of [10, 9, 100]) scratch.write(`play/frame${level}.pgm`, encodePgm(grey(level)));
    scratch.write("play/notes.txt", "not an image");
    const camera = await opened(scratch.path("play"), { fps: 100 });
    const seen = [];
    const reading = async () => {
      for (;;) seen.push((await camera.read()).image.data[0]);
    };
    await expect(reading()).rejects.toThrow(/has ended/);
    expect([seen, camera.recorded]).toEqual([[9, 10, 100], true]);
  });

  test("is watched: old and half-written files are passed over, and a rewritten one is new", async () => {
    scratch.write("watch/a.pgm", encodePgm(grey(1)));
    const camera = await opened(`watch:${scratch.path("watch")}`);
    for (const level of [2, 3]) {
      let frame;
      void camera.read().then((read) => (frame = read));
      while (frame?.image.data[0] !== level) {
        if (frame) void camera.read().then((read) => (frame = read));
        expect(frame?.image.data[0]).not.toBe(1);
        frame = undefined;
        scratch.write("watch/b.pgm", "P5\n4 3\n255\nab");
        await sleep(30);
        scratch.write("watch/b.pgm", encodePgm(grey(level)));
        await sleep(100);
      }
    }
    expect(camera.recorded).toBe(false);
  });

  test("that is empty or missing is named", async () => {
    scratch.write("empty/notes.txt", "");
    await expect((await opened(scratch.path("empty"))).read()).rejects.toThrow(/has no images/);
    await expect(openCamera(scratch.path("nowhere"))).rejects.toThrow(/no file, folder or known kind.*usb:0/);
    await expect(openCamera(scratch.path("empty"), { latencySeconds: 60 })).rejects.toThrow(/latency is 60.*seconds/);
  });
});

describe("ffmpeg", () => {
  test("that is absent: how to get it, and an arm that has not moved", async () => {
    vi.stubEnv("CNS_FFMPEG", scratch.path("no-ffmpeg"));
    onTestFinished(() => vi.unstubAllEnvs());
    const bench = await Bench.start({ at: FAR });
    const camera = await opened(`http://me:secret@${HOST}:${bench.ports.camera}/scene`, { clock: bench.clock });
    const { error } = await bench.servo({}, { camera });
    expect(error).toMatch(/needs ffmpeg.*was not found.*apt install ffmpeg/);
    expect(error).not.toContain("secret");
    expect(bench.excursion.mm).toBe(0);
  });

  test("is given each system's device syntax, and passwords are never shown", () => {
    const mode = { size: "1280x720", fps: 15, pixelFormat: "mjpeg" };
    expect(deviceInput("2", mode, "linux").join(" ")).toBe(
      "-f v4l2 -video_size 1280x720 -framerate 15 -input_format mjpeg -i /dev/video2",
    );
    expect(deviceInput("0", {}, "darwin").join(" ")).toBe("-f avfoundation -framerate 30 -i 0:none");
    expect(deviceInput("HD Cam", {}, "win32").at(-1)).toBe("video=HD Cam");
    expect(() => deviceInput("0", {}, "win32")).toThrow(/by name/);
    expect(streamInput("rtsp://camera.invalid/live").slice(0, 2)).toEqual(["-rtsp_transport", "tcp"]);
    expect(withoutSecrets("rtsp://me:p@ss@camera.invalid/a?token=abc: refused")).toBe(
      "rtsp://***@camera.invalid/a?token=*** refused",
    );
  });

  test("a RealSense's colour stream is picked from among its devices", async () => {
    await expect(findRealSense(scratch.path("v4l"))).rejects.toThrow(/Found 0 RealSense/);
    const devices = [
      ["Integrated Camera", 0, "00"],
      ...[0, 1, 2, 3].map((index) => ["Intel(R) RealSense(TM) Depth Ca", index, "00"]),
    ];
    [...devices, ...[0, 1].map((index) => ["Intel(R) RealSense(TM) Depth Ca", index, "03"])].forEach(
      ([name, index, usb], i) => {
        for (const [file, value] of Object.entries({ name, index, "device/bInterfaceNumber": usb }))
          scratch.write(`v4l/video${i}/${file}`, `${value}\n`);
      },
    );
    expect(await findRealSense(scratch.path("v4l"))).toBe("/dev/video5");
  });
});
