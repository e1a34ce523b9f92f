// Scene sets on disk: ours, with a format and a version, and the published ones, which are bare lists. See docs/simulator.md.
import { stat } from "node:fs/promises";
import * as z from "zod";
import { readDocument } from "../../formats/document.js";
import { numbersOf } from "../../formats/numbers.js";
import { checkFormat, type FileFormat } from "../../formats/file-format.js";
import { CnsError } from "../../core/errors.js";
import { check, strictObject } from "../../core/schema.js";
import { checkIntrinsic } from "../../geometry/camera/intrinsic-check.js";
import { poseFromMatrix, poseToMatrix, type Pose } from "../../geometry/pose.js";
import { isRigid } from "../../geometry/rigid.js";
import { fromQuaternion, toQuaternion } from "../../geometry/rotation.js";
import { norm } from "../../geometry/vector.js";
import { findFiles } from "../assets/find-files.js";
import { fromPublished, isPublished, PUBLISHED_KEYS } from "./published-scene.js";
import type { Scene } from "./scene.js";
import { CAMERA_MATRIX, MAX_M, POSITION, QUATERNION, SCALE, SIZE } from "./scene-fields.js";

const FORMAT: FileFormat = { name: "cns-scenes", version: 1, kind: "a set of scenes" };
const EXTENSIONS = ["json", "yaml", "yml"];

const OBJECT = strictObject({
  name: z.string().trim(),
  sizeM: SIZE.optional(),
  position: POSITION,
  quaternionXyzw: QUATERNION,
  scale: SCALE.optional(),
});

const SCENE = strictObject({
  seed: z.int().optional(),
  wMgoal: CAMERA_MATRIX,
  wMstart: CAMERA_MATRIX,
  intrinsic: z.unknown().optional(),
  objects: z.array(OBJECT).max(200).default([]),
});
const FILE = strictObject({ format: z.unknown(), version: z.unknown(), scenes: z.array(z.unknown()) });

function cameraPose(node: unknown, where: string): Pose {
  const { values } = numbersOf(node, where);
  if (values.length !== 16 || !isRigid(values)) {
    throw new CnsError(`${where} is no rigid pose. Give a 4×4 matrix row by row: a rotation, a position, and 0 0 0 1.`);
  }
  const { R, t } = poseFromMatrix(values);
  if (!(t[2] > 0 && norm(t) <= MAX_M)) {
    throw new CnsError(`${where} puts the camera at [${t.join(", ")}]. Give metres, above the table (z > 0).`);
  }
  // Rounded digits would otherwise count as an error of the servo.
  return { R: fromQuaternion(toQuaternion(R)), t };
}

function listScenes(document: unknown, where: string): unknown[] {
  if (Array.isArray(document)) return document;
  checkFormat(document, FORMAT, where);
  return check(FILE, document, where).scenes;
}

function parseScene(node: unknown, number: number, where: string): Scene {
  const published = isPublished(node);
  const scene = check(SCENE, published ? fromPublished(node, where) : node, where);
  const at = (key: keyof typeof PUBLISHED_KEYS): string => `${where}: "${published ? PUBLISHED_KEYS[key] : key}"`;
  return {
    seed: scene.seed ?? number,
    wMgoal: cameraPose(scene.wMgoal, at("wMgoal")),
    wMstart: cameraPose(scene.wMstart, at("wMstart")),
    objects: scene.objects,
    ...(scene.intrinsic != null && { intrinsic: checkIntrinsic(scene.intrinsic, at("intrinsic")) }),
  };
}

/** `where` starts messages. A scene without a seed takes its number, counted from `firstNumber`. */
export function parseScenes(document: unknown, where: string, firstNumber = 0): Scene[] {
  const list = listScenes(document, where);
  if (list.length === 0) throw new CnsError(`${where} has no scenes. Give at least one.`);
  return list.map((node, index) => parseScene(node, firstNumber + index, `${where}, scene ${index}`));
}

async function sceneFilesAt(path: string): Promise<string[]> {
  const entry = await stat(path).catch(() => undefined);
  return entry?.isDirectory() ? findFiles(path, "scene files", EXTENSIONS) : [path];
}

/** The scenes of files and of folders, as one set. A folder's files are taken in the order of their names. */
export async function readScenes(paths: string | readonly string[]): Promise<Scene[]> {
  let scenes: Scene[] = [];
  for (const path of [paths].flat()) {
    for (const file of await sceneFilesAt(path)) {
      const document = await readDocument(file, "scene file");
      scenes = scenes.concat(parseScenes(document, `The scene file "${file}"`, scenes.length));
    }
  }
  return scenes;
}

/** One scene a line. */
export function formatScenes(scenes: readonly Scene[]): string {
  const rounded = (_: string, value: unknown): unknown => (typeof value === "number" ? +value.toFixed(6) : value);
  const lines = scenes.map(({ seed, wMgoal, wMstart, intrinsic, objects }) =>
    JSON.stringify({ seed, wMgoal: poseToMatrix(wMgoal), wMstart: poseToMatrix(wMstart), intrinsic, objects }, rounded),
  );
  return `{"format":"${FORMAT.name}","version":${FORMAT.version},"scenes":[\n${lines.join(",\n")}\n]}\n`;
}
