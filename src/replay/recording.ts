// Reads a recorded run, however it ended. src/servo/recording/format.ts has the layout.
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, warn } from "../core/errors.js";
import { readText } from "../core/files.js";
import { check } from "../core/schema.js";
import { isTable, readDocument } from "../formats/document.js";
import { checkFormat } from "../formats/file-format.js";
import { readImage } from "../image/codec.js";
import { byName } from "../robot/camera/folder.js";
import { ENDING, FILES, framePath, HEADER, RECORDING_FORMAT, STEP } from "../servo/recording/format.js";
import type { RecordedEnding, RecordedStep, RecordingHeader } from "../servo/recording/format.js";
import type { Footage } from "./footage/footage.js";

export interface Recording {
  folder: string;
  header: RecordingHeader;
  /** Also those whose frames were dropped. */
  steps: RecordedStep[];
  /** Absent if its writer was killed, or is still at work. */
  ending?: RecordedEnding;
  /** How many of the run's frames it lacks. */
  dropped: number;
}

/** Six hours at 30 frames a second, and as long as a text can be. */
const MOST_LOG_BYTES = 500 * 2 ** 20;

export const isRecording = (folder: string): boolean => existsSync(join(folder, FILES.header));

/** The folder itself if it is a recording, and else those directly in it, as a UR run has one for each trial. */
export async function findRecordings(folder: string): Promise<string[]> {
  if (isRecording(folder)) return [folder];
  const names = await readdir(folder).catch(() => []);
  const paths = names.sort(byName).map((name) => join(folder, name));
  return paths.filter(isRecording);
}

async function readLog(path: string): Promise<Pick<Recording, "steps" | "ending">> {
  const lines = (await readText(path, "recording's steps", MOST_LOG_BYTES)).split("\n");
  const steps: RecordedStep[] = [];
  let ending: RecordedEnding | undefined;
  const damaged: number[] = [];
  for (const [at, line] of lines.entries()) {
    if (line.trim() === "") continue;
    try {
      const record: unknown = JSON.parse(line);
      if (isTable(record) && "ending" in record) ending = ENDING.parse(record);
      else {
        const step = STEP.parse(record);
        if (step.index <= (steps.at(-1)?.index ?? -1)) throw new Error("out of order");
        steps.push(step);
      }
    } catch {
      // A last line without its end is what a kill leaves.
      if (at < lines.length - 1) damaged.push(at + 1);
    }
  }
  if (damaged.length > 0) warn(`Line ${damaged[0]} of "${path}" is damaged (${damaged.length} in all), and left out.`);
  return { steps, ending };
}

export async function readRecording(folder: string): Promise<Recording> {
  const path = join(folder, FILES.header);
  const where = `The recording "${path}"`;
  const document = await readDocument(path, "recording");
  checkFormat(document, RECORDING_FORMAT, where);
  const header = check(HEADER, document, where);
  const { steps, ending } = await readLog(join(folder, FILES.steps));
  const total = Math.max(ending?.steps ?? 0, (steps.at(-1)?.index ?? -1) + 1);
  return { folder, header, steps, ending, dropped: total - steps.filter(({ dropped }) => !dropped).length };
}

/** A frame that cannot be read, as after a power cut, is passed over like one that was dropped. */
export function footageOf({ folder, steps }: Recording): Footage {
  return {
    moments: steps.filter(({ dropped }) => !dropped).map(({ index, seconds, bMc }) => ({ index, seconds, bMc })),
    hasClock: true,
    async *framesAt(moments) {
      let failures = 0;
      for (const moment of moments) {
        const image = await readImage(framePath(folder, moment.index)).catch((error: unknown) => {
          if (failures++ === 0) warn(`${messageOf(error)} It is left out, and so is any other such frame.`);
        });
        if (image) yield { ...moment, image };
      }
    },
  };
}
