// A scene as the authors of CNS store it (cns/benchmark/scenes/*.json), in the terms of our scene files.
// Their benchmark lifts the objects by 0.1 m and lets PyBullet drop them again. We draw them where the file has them.
import { posix } from "node:path";
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { check, strictObject } from "../../core/schema.js";
import { isTable } from "../../formats/document.js";
import { CAMERA_MATRIX, POSITION, QUATERNION, SCALE } from "./scene-fields.js";

/** PyBullet's ground, for which our table stands. */
const GROUND = "plane.urdf";
/** In metres, and in the parts of a quaternion. */
const LEVEL_WITHIN = 1e-6;

const OBJECT = strictObject({ path: z.string().trim(), scale: SCALE.default(1), pos: POSITION, orn: QUATERNION });

const SCENE = strictObject({
  target_wcT: CAMERA_MATRIX,
  initial_wcT: CAMERA_MATRIX,
  camera_config: z.unknown().optional(),
  /** The clipping distances of their renderer, which ours does not need. */
  camera_nf: z.unknown().optional(),
  objects: z.array(OBJECT).default([]),
});

export const PUBLISHED_KEYS = { wMgoal: "target_wcT", wMstart: "initial_wcT", intrinsic: "camera_config" };

export const isPublished = (node: unknown): boolean =>
  isTable(node) && Object.values(PUBLISHED_KEYS).some((key) => key in node);

/** "YcbPear/model.urdf" is YcbPear, and "parts/bolt.urdf" is bolt. */
function nameOf(path: string): string {
  const { dir, name } = posix.parse(path.replaceAll("\\", "/"));
  return name === "model" && dir !== "" ? posix.basename(dir) : name;
}

/** `where` starts messages. */
export function fromPublished(node: unknown, where: string): Record<string, unknown> {
  const { target_wcT, initial_wcT, camera_config, objects } = check(SCENE, node, where);
  const isGround = ({ path }: { path: string }): boolean => path.split(/[\\/]/).at(-1) === GROUND;
  for (const { pos, orn } of objects.filter(isGround)) {
    if (Math.hypot(pos[2], orn[0], orn[1]) < LEVEL_WITHIN) continue;
    throw new CnsError(`${where} has its ${GROUND} raised or tilted. The table is level, at z = 0.`);
  }
  return {
    wMgoal: target_wcT,
    wMstart: initial_wcT,
    intrinsic: camera_config,
    objects: objects
      .filter((object) => !isGround(object))
      .map(({ path, scale, pos, orn }) => ({
        name: nameOf(path),
        position: pos,
        quaternionXyzw: orn,
        ...(scale !== 1 && { scale }),
      })),
  };
}
