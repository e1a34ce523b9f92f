// A video file, with every frame at its own time. ffmpeg goes through it once for the times, and again for the pictures.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { CnsError, warn } from "../../core/errors.js";
import type { Image } from "../../image/image.js";
import { FfmpegLog } from "../../robot/camera/ffmpeg-log.js";
import * as ffmpeg from "../../robot/camera/ffmpeg.js";
import { FrameCutter } from "../../robot/camera/netpbm-stream.js";
import type { Footage } from "./footage.js";

/** showinfo's line for a frame, after settb has put its time in microseconds. */
const FRAME_LINE = /showinfo.*\bn: *\d+ +pts: *(\S+)/;

class UnknownFlag extends CnsError {}

/** Yields what ffmpeg writes, no faster than it is taken. */
async function* output(path: string, words: string[], onLine?: (line: string) => void): AsyncGenerator<Buffer> {
  const input = [...ffmpeg.LOG_FLAGS, ...ffmpeg.fileInput(path), "-map", "0:v:0"];
  const child = spawn(ffmpeg.ffmpegProgram(), [...input, ...words], {
    stdio: ["ignore", "pipe", "pipe"],
    windowsHide: true,
  });
  const log = new FfmpegLog(path);
  createInterface(child.stderr).on("line", (line) => {
    log.add(line);
    onLine?.(line);
  });
  const ended = new Promise<Error | number | null>((resolve) => child.on("error", resolve).on("close", resolve));
  try {
    yield* child.stdout;
    const code = await ended;
    if (code instanceof Error) throw ffmpeg.startError(`The video "${path}"`, code);
    if (log.complaint.includes("Unrecognized option")) throw new UnknownFlag(`ffmpeg is too old: ${log.complaint}`);
    if (code !== 0) throw new CnsError(`Cannot read "${path}" as a video: ${log.complaint || "ffmpeg was ended"}.`);
    if (log.complaint) warn(`The video "${path}" is damaged, and may lack frames: ${log.complaint}`);
  } finally {
    child.kill("SIGKILL");
  }
}

/** The time of each frame, and the flag by which this ffmpeg neither drops nor repeats any. */
async function scan(path: string, flags = ffmpeg.PASSTHROUGH_FLAGS): Promise<{ times: number[]; flag: string }> {
  const [flag, ...older] = flags;
  const times: number[] = [];
  const onLine = (line: string): void => {
    const microseconds = FRAME_LINE.exec(line)?.[1];
    if (microseconds) times.push(Number(microseconds) / 1e6);
  };
  const words = [flag, "passthrough", "-vf", "settb=AVTB,showinfo", "-c:v", "wrapped_avframe", "-f", "null", "-"];
  try {
    for await (const nothing of output(path, words, onLine)) void nothing;
  } catch (error) {
    if (error instanceof UnknownFlag && older.length > 0) return scan(path, older);
    throw error;
  }
  return { times, flag };
}

async function* picturesOf(path: string, flag: string): AsyncGenerator<Image> {
  const cutter = new FrameCutter();
  const words = [flag, "passthrough", "-vf", ffmpeg.COLOUR_OR_GRAY, ...ffmpeg.AS_PAM];
  for await (const chunk of output(path, words)) yield* cutter.cut(chunk);
}

/** `fps` replaces the video's own times. */
export async function openVideo(path: string, fps?: number): Promise<Footage> {
  const { times, flag } = await scan(path);
  if (times.length === 0) throw new CnsError(`The video "${path}" has no frames.`);
  const disorder = times.findIndex((seconds, index) => !(seconds > (times[index - 1] ?? -Infinity)));
  if (fps === undefined && disorder >= 0) {
    throw new CnsError(`In the video "${path}", frame ${disorder} has no time after the one before. Give --fps.`);
  }
  return {
    moments: times.map((seconds, index) => ({ index, seconds: fps === undefined ? seconds : index / fps })),
    hasClock: true,
    async *framesAt(moments) {
      let index = 0;
      let next = 0;
      for await (const image of picturesOf(path, flag)) {
        if (moments[next]?.index === index++) yield { ...moments[next++], image };
        if (next === moments.length) return;
      }
      throw new CnsError(`The video "${path}" has ended after ${index} of its ${times.length} frames.`);
    },
  };
}
