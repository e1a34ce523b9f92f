// USB and RealSense colour streams, network streams and video files, all decoded by an ffmpeg process.
import { execFile, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { CnsError } from "../../core/errors.js";
import { withoutSecrets } from "../../core/provenance.js";
import { FfmpegLog, type CaptureMode } from "./ffmpeg-log.js";
import { RecordingEnded, type LiveCamera } from "./live-camera.js";
import { feedFrom } from "./netpbm-stream.js";

export const DEFAULT_FPS = 30;

const INSTALL_FFMPEG =
  "Install it (apt install ffmpeg, brew install ffmpeg or winget install ffmpeg), or set CNS_FFMPEG to its path.";

export const ffmpegProgram = (): string => process.env.CNS_FFMPEG || "ffmpeg";

export async function ffmpegVersion(): Promise<string> {
  const { stdout } = await promisify(execFile)(ffmpegProgram(), ["-version"], { timeout: 20_000 }).catch(() => {
    throw new CnsError(`"${ffmpegProgram()}" cannot be run`);
  });
  return /version \S+/.exec(stdout)?.[0] ?? "an unknown version";
}

const option = (name: string, value?: string | number): string[] => (value === undefined ? [] : [name, String(value)]);

export function deviceInput(device: string, mode: CaptureMode, platform: string = process.platform): string[] {
  const common = [...option("-video_size", mode.size), ...option("-framerate", mode.fps ?? DEFAULT_FPS)];
  if (platform === "darwin") {
    return ["-f", "avfoundation", ...common, ...option("-pixel_format", mode.pixelFormat), "-i", `${device}:none`];
  }
  if (platform === "win32") {
    if (/^\d+$/.test(device)) {
      const list = "ffmpeg -list_devices true -f dshow -i dummy";
      throw new CnsError(
        `On Windows a camera goes by name, as in "usb:HD Webcam", not usb:${device}. See \`${list}\`.`,
      );
    }
    const format = option(mode.pixelFormat === "mjpeg" ? "-vcodec" : "-pixel_format", mode.pixelFormat);
    return ["-f", "dshow", ...common, ...format, "-i", `video=${device}`];
  }
  const path = /^\d+$/.test(device) ? `/dev/video${device}` : device;
  return ["-f", "v4l2", ...common, ...option("-input_format", mode.pixelFormat), "-i", path];
}

export function streamInput(url: string): string[] {
  const transport = /^rtsp/i.test(url) ? ["-rtsp_transport", "tcp"] : [];
  // No buffer, a short look at the stream and one decoding thread: each would otherwise hold frames back.
  const prompt = ["-fflags", "nobuffer", "-flags", "low_delay", "-analyzeduration", "200000", "-threads", "1"];
  return [...transport, ...prompt, "-i", url];
}

/** "file:" keeps a colon in the name from being read as a protocol. */
export const fileInput = (path: string): string[] => ["-i", `file:${path}`];

/** Keeps ffmpeg from filling a gap with copies of the last frame. The first came with version 5.1; the second went with 9. */
export const PASSTHROUGH_FLAGS = ["-fps_mode", "-vsync"];

/** By way of planar YUV, from which ffmpeg converts three times as fast as from a USB camera's packed YUV. */
export const COLOUR_OR_GRAY = "format=gray|yuv420p|yuv422p|rgb24,format=gray|rgb24";

export const AS_PAM = "-threads 1 -filter_threads 1 -c:v pam -f image2pipe -flush_packets 1 pipe:1".split(" ");
/** As `FfmpegLog` needs them. */
export const LOG_FLAGS = ["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"];

/** `subject` starts the message. */
export function startError(subject: string, { code }: NodeJS.ErrnoException): CnsError {
  const problem = code === "ENOENT" ? "was not found" : `could not be started (${code})`;
  return new CnsError(`${subject} needs ffmpeg, and "${ffmpegProgram()}" ${problem}. ${INSTALL_FFMPEG}`);
}

function outputFor({ recorded }: LiveCamera, gray: boolean, passthroughFlag: string): string[] {
  // A recording plays at its own pace. The flag -re would do, but from version 6.1 it rushes through the first half second.
  const filters = `${recorded ? "realtime," : ""}${gray ? "format=gray" : COLOUR_OR_GRAY}`;

  return ["-an", passthroughFlag, "passthrough", "-vf", filters, ...AS_PAM];
}

function endingOf(camera: LiveCamera, code: number | null, signal: string | null, complaint: string): CnsError {
  if (camera.recorded && code === 0) return new RecordingEnded(`The recording ${camera.name} has ended.`);
  const how = `${signal ? `was killed by ${signal}` : `ended with code ${code}`}${complaint && `: ${withoutSecrets(complaint)}`}`;
  if (camera.recorded) return new CnsError(`Cannot play ${camera.name}: ffmpeg ${how}.`);
  const advice = "Check that it is connected and not in use, and --camera-size, --camera-fps and --camera-format.";
  return new CnsError(`The camera ${camera.name} is gone: ffmpeg ${how}. ${advice}`);
}

export interface FfmpegSource {
  input: readonly string[];
  /** The mode that `input` asks of a device. */
  asked?: CaptureMode;
  /** Without it, frames come in colour unless the source is grey. */
  gray?: boolean;
}

export function startFfmpeg(source: FfmpegSource, camera: LiveCamera, flags = PASSTHROUGH_FLAGS): void {
  const { input, asked, gray = false } = source;
  const words = [...LOG_FLAGS, ...input, ...outputFor(camera, gray, flags[0])];
  const child = spawn(ffmpegProgram(), words, { stdio: ["ignore", "pipe", "pipe"], windowsHide: true });
  const log = new FfmpegLog(camera.name, asked);
  createInterface(child.stderr).on("line", (line) => log.add(line));
  feedFrom(child.stdout, camera);
  child.on("error", (error) => camera.fail(startError(`The camera ${camera.name}`, error)));
  const closed = new Promise<void>((resolve) =>
    child.on("close", (code, signal) => {
      const lacksFlag = log.complaint.includes(`Unrecognized option '${flags[0].slice(1)}'`);
      if (lacksFlag && flags.length > 1 && !camera.failed.aborted) startFfmpeg(source, camera, flags.slice(1));
      else camera.fail(endingOf(camera, code, signal, log.complaint));
      resolve();
    }),
  );
  camera.release = () => {
    child.kill("SIGKILL");
    child.stdout.destroy();
    return closed;
  };
}
