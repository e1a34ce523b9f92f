// USB and RealSense colour streams, network streams and video files, all decoded by an ffmpeg process.
import { execFile, spawn } from "node:child_process";
import { promisify } from "node:util";
import { CnsError } from "../../core/errors.js";
import { RecordingEnded, type LiveCamera } from "./live-camera.js";
import { feedFrom } from "./pgm-stream.js";

export interface CaptureMode {
  /** Asked of a USB camera: "1280x720". */
  size?: string;
  /** Asked of a USB camera, and the pace of a folder of images. */
  fps?: number;
  /** Asked of a USB camera, in ffmpeg's words: "mjpeg", "yuyv422". */
  pixelFormat?: string;
}

const INSTALL_FFMPEG =
  "Install it (apt install ffmpeg, brew install ffmpeg or winget install ffmpeg), or set CNS_FFMPEG to its path.";

const ffmpegProgram = (): string => process.env.CNS_FFMPEG || "ffmpeg";

export async function probeFfmpeg(): Promise<string> {
  const { stdout } = await promisify(execFile)(ffmpegProgram(), ["-version"], { timeout: 20_000 }).catch(() => {
    throw new CnsError(`"${ffmpegProgram()}" cannot be run`);
  });
  return /version \S+/.exec(stdout)?.[0] ?? "found";
}

/** Hides the user name and password of any address, and the values of its query. */
export const withoutSecrets = (text: string): string =>
  text.replace(/(\w:\/\/)\S*@/g, "$1***@").replace(/([?&][\w-]+=)[^&\s]+/g, "$1***");

const option = (name: string, value?: string | number): string[] => (value === undefined ? [] : [name, String(value)]);

export function deviceInput(device: string, mode: CaptureMode, platform: string = process.platform): string[] {
  const common = [...option("-video_size", mode.size), ...option("-framerate", mode.fps ?? 30)];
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

/** At the recording's own pace. "file:" keeps a colon in the name from being read as a protocol. */
export const fileInput = (path: string): string[] => ["-re", "-i", `file:${path}`];

// "passthrough" keeps ffmpeg from filling a gap with copies of the last frame. It is -vsync, which all versions know.
const OUTPUT = "-an -vsync passthrough -threads 1 -pix_fmt gray -c:v pgm -f image2pipe -flush_packets 1 pipe:1";

export function startFfmpeg(input: readonly string[], camera: LiveCamera): void {
  const program = ffmpegProgram();
  const words = ["-nostdin", "-hide_banner", "-loglevel", "error", ...input, ...OUTPUT.split(" ")];
  const child = spawn(program, words, { stdio: ["ignore", "pipe", "pipe"], windowsHide: true });
  let complaints = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (complaints = (complaints + text).slice(-4000)));
  feedFrom(child.stdout, camera);
  child.on("error", (error: NodeJS.ErrnoException) => {
    const problem = error.code === "ENOENT" ? "was not found" : `could not be started (${error.code})`;
    camera.fail(new CnsError(`The camera ${camera.name} needs ffmpeg, and "${program}" ${problem}. ${INSTALL_FFMPEG}`));
  });
  const closed = new Promise<void>((resolve) =>
    child.on("close", (code, signal) => {
      const lastWords = withoutSecrets(complaints.trim().split(/\r?\n/).slice(-2).join(" "));
      const how = `${signal ? `was killed by ${signal}` : `ended with code ${code}`}${lastWords && `: ${lastWords}`}`;
      const advice = "Check that it is connected and not in use, and --camera-size, --camera-fps and --camera-format.";
      if (camera.recorded && code === 0) camera.fail(new RecordingEnded(`The recording ${camera.name} has ended.`));
      else if (camera.recorded) camera.fail(new CnsError(`Cannot play ${camera.name}: ffmpeg ${how}.`));
      else camera.fail(new CnsError(`The camera ${camera.name} is gone: ffmpeg ${how}. ${advice}`));
      resolve();
    }),
  );
  camera.release = () => {
    child.kill("SIGKILL");
    child.stdout.destroy();
    return closed;
  };
}
