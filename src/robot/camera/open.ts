// Opens a camera from its description.
import { readdir, readFile, stat } from "node:fs/promises";
import { get } from "node:http";
import { join } from "node:path";
import { CnsError } from "../../core/errors.js";
import { withoutSecrets } from "../../core/provenance.js";
import { checkRange } from "../arm/limits.js";
import { wallClock } from "../ur/link.js";
import type { CaptureMode } from "./ffmpeg-log.js";
import { DEFAULT_FPS, deviceInput, fileInput, startFfmpeg, streamInput } from "./ffmpeg.js";
import { playFolder, watchFolder } from "./folder.js";
import { LiveCamera } from "./live-camera.js";
import { feedFrom } from "./netpbm-stream.js";

export interface CameraOptions extends CaptureMode {
  /** From exposure to arrival; default 0.06. No source reports it, so `cns ur5 calibrate` measures it. */
  latencySeconds?: number;
  /** Have ffmpeg drop the colour, which saves a few milliseconds a frame. */
  gray?: boolean;
  /** @internal Where the emulator's camera is, and what is to lie in front of it. */
  emulator?: { port?: number; subject?: "scene" | "board" };
  /** @internal */
  clock?: () => number;
}

export const EMULATOR_CAMERA_PORT = 30080;

const KINDS =
  "Give usb:0, /dev/video0, realsense, an rtsp:// or http:// address, a video file, a folder of images, " +
  "watch:FOLDER or emulator.";

/** A RealSense shows up as several devices. Its colour stream is the first one on the camera's last USB interface. */
export async function findRealSense(root = "/sys/class/video4linux"): Promise<string> {
  const read = (...parts: string[]): Promise<string> => readFile(join(root, ...parts), "utf8").catch(() => "");
  const found: { device: string; usbInterface: number }[] = [];
  for (const device of await readdir(root).catch(() => [])) {
    if (!/realsense/i.test(await read(device, "name")) || Number(await read(device, "index")) !== 0) continue;
    found.push({ device, usbInterface: parseInt(await read(device, "device", "bInterfaceNumber"), 16) || 0 });
  }
  const colour = found.filter(({ usbInterface }) => usbInterface > 0);
  if (colour.length === 1) return `/dev/${colour[0].device}`;
  throw new CnsError(
    `Found ${colour.length} RealSense colour streams, not one. Name the device instead: /dev/video4 on Linux ` +
      '(see `v4l2-ctl --list-devices`), or "usb:NAME" with the name that ends in RGB on Windows and macOS.',
  );
}

function watchEmulator({ emulator }: CameraOptions, camera: LiveCamera): void {
  const { port = EMULATOR_CAMERA_PORT, subject = "scene" } = emulator ?? {};
  const gone = (): void =>
    camera.fail(new CnsError(`The emulator's camera at 127.0.0.1:${port} is gone. Is \`cns ur5 emulate\` running?`));
  const request = get({ host: "127.0.0.1", port, path: `/${subject}`, agent: false }, (response) =>
    feedFrom(response.on("error", gone).on("close", gone), camera),
  );
  camera.release = () => void request.destroy();
  request.on("error", gone);
}

/** The camera runs until `dispose`. A source that fails shows as an error of `read`. */
export async function openCamera(source: string, options: CameraOptions = {}): Promise<LiveCamera> {
  const { latencySeconds = 0.06, fps = DEFAULT_FPS, size, gray, clock = wallClock } = options;
  if (typeof source !== "string" || !source) throw new CnsError(`No camera is named. ${KINDS}`);
  checkRange("The camera's latency", latencySeconds, 0, 2, "seconds");
  checkRange("The camera's rate", fps, 0.1, 1000, "frames a second");
  if (size !== undefined && !/^\d+x\d+$/.test(size))
    throw new CnsError(`The camera size "${size}" must be like 640x480.`);
  const open = (recorded: boolean, start: (camera: LiveCamera) => Promise<void> | void): LiveCamera => {
    const camera = new LiveCamera(withoutSecrets(source), recorded, recorded ? 0 : latencySeconds, clock);
    start(camera)?.catch((error: Error) => camera.fail(error));
    return camera;
  };

  if (source === "emulator") return open(false, (camera) => watchEmulator(options, camera));
  if (source.startsWith("watch:")) return open(false, (camera) => watchFolder(source.slice(6), camera));
  if (/^(rtsps?|rtmp|https?|tcp|udp|rtp|srt):\/\//i.test(source)) {
    return open(false, (camera) => startFfmpeg({ input: streamInput(source), gray }, camera));
  }
  const device = source === "realsense" ? await findRealSense() : /^(?:usb:|(?=\/dev\/v))(.+)$/.exec(source)?.[1];
  if (device)
    return open(false, (camera) =>
      startFfmpeg({ input: deviceInput(device, options), asked: { size, fps }, gray }, camera),
    );
  const info = await stat(source).catch(() => undefined);
  if (info?.isDirectory()) return open(true, (camera) => playFolder(source, fps, camera));
  if (info?.isFile()) return open(true, (camera) => startFfmpeg({ input: fileInput(source), gray }, camera));
  throw new CnsError(`The camera "${withoutSecrets(source)}" is no file, folder or known kind. ${KINDS}`);
}
