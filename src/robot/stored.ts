// What the robot's JSON files share: a format name, a version, and poses as 4×4 matrices.
import * as z from "zod";
import type { Table } from "../formats/document.js";
import { checkFormat, formatFields, type FileFormat } from "../formats/file-format.js";
import { writeAtomic } from "../core/files.js";
import { poseFromMatrix, poseToMatrix, type Pose } from "../geometry/pose.js";
import { checkRigid } from "./calibration/hand-eye.js";

const FORMATS = {
  calibration: { name: "cns-ur5-calibration", version: 1, kind: "a calibration file", madeBy: "cns ur5 calibrate" },
  goal: { name: "cns-ur5-goal", version: 2, kind: "a goal file", madeBy: "cns ur5 teach" },
  photo: { name: "cns-goal", version: 1, kind: "a goal without an arm", madeBy: "cns guide" },
  views: { name: "cns-ur5-views", version: 1, kind: "a list of views", madeBy: "cns ur5 calibrate" },
  run: { name: "cns-ur5-run", version: 1, kind: "the log of a run", madeBy: "cns ur5 servo" },
} satisfies Record<string, FileFormat>;

type Kind = keyof typeof FORMATS;

export const stamp = (kind: Kind): Table => formatFields(FORMATS[kind]);

export function checkStamp(document: unknown, kind: Kind, where: string): Table {
  checkFormat(document, FORMATS[kind], where);
  return document as Table;
}

export const MATRIX = z.array(z.array(z.number()).length(4)).length(4);

export function rowsOf(pose: Pose): number[][] {
  const values = poseToMatrix(pose);
  return [0, 4, 8, 12].map((at) => values.slice(at, at + 4));
}

export const poseOfRows = (rows: number[][], where: string): Pose => checkRigid(poseFromMatrix(rows.flat()), where);

/** Indented, with each list of numbers on one line. `content` may name an older `version` that it still fits. */
export function writeStored(path: string, kind: Kind, content: object): Promise<void> {
  const text = JSON.stringify({ ...stamp(kind), ...content }, null, 2);
  return writeAtomic(
    path,
    `${text.replace(/\[\n[-+\d.e,\s]+\]/g, (list) => `[${list.slice(1, -1).trim().replace(/\s+/g, " ")}]`)}\n`,
  );
}
