// A recorded servo episode and its file: safetensors, so that any language can read it. docs/simulator.md has the layout.
import { CnsError } from "../core/errors.js";
import { readBytes } from "../core/files.js";
import { LIMITS } from "../core/limits.js";
import { mean } from "../core/statistics.js";
import { poseFromMatrix, poseToMatrix, type Pose, type Twist } from "../geometry/pose.js";
import { isRigid } from "../geometry/rigid.js";
import type { Vec3 } from "../geometry/vector.js";
import { checkFormat, formatMetadata, type FileFormat } from "../formats/file-format.js";
import { decodeSafetensors, encodeSafetensors, type Safetensors } from "../formats/safetensors.js";
import type { Bodies } from "./bodies.js";
import { UnusableRun, type PosedFrame } from "./dataset/triangulation/views.js";
import { triangulateWritten } from "./dataset/triangulation/written.js";

/** Version 2 adds the bodies. A trajectory without them is still written as version 1, which every release reads. */
const FORMAT: FileFormat = { name: "cns-trajectory", version: 2, kind: "a trajectory", madeBy: "cns record" };
/** A body's number is one byte. */
const MOST_BODIES = 256;
/** What can be worked out from the rest. Without the positions, the goal's pose is too. */
const OPTIONAL = ["teacher", "centre", "goalPositions"];

export interface TrajectoryFrame extends PosedFrame {
  /** The teacher's velocity, with gain 1, in all frames or in none. Training works out its own. */
  teacher?: Twist;
  /** In all frames of a trajectory or in none. Without it, every keypoint lies on the target, which stands still. */
  bodies?: Bodies;
}

export interface Trajectory {
  /**
   * The file's metadata, on how it was made: `env`, `sceneSeed`, `renderer`, `detector`, `driver`, `teacher`, `rateHz`,
   * `sensor`, `assets`, `made`, the driver's `weightsHash`, and the `identity` that resuming compares. A job adds `job`,
   * `matches` and `files`, and a converted run `source` and `sourceMade`.
   */
  about: Record<string, string>;
  wMgoal: Pose;
  /** The mean of the target's `goalPositions`. */
  centre: Vec3;
  /** [N, 2] in the normalised plane. */
  goalPoints: Float32Array;
  /** [N, 3]: where each goal keypoint was in the world when the goal was taught. */
  goalPositions: Float32Array;
  frames: TrajectoryFrame[];
}

/** For N keypoints, T frames and B bodies. */
function shapesOf(N: number, T: number, B?: number): Record<string, number[]> {
  const goal = { wMgoal: [4, 4], centre: [3], goalPoints: [N, 2], goalPositions: [N, 3] };
  const frames = { seconds: [T], wMc: [T, 4, 4], points: [T, N, 2], visible: [T, N], teacher: [T, 6] };
  return { ...goal, ...frames, ...(B !== undefined && { bodyOf: [T, N], wMtaught: [T, B, 4, 4] }) };
}

export function encodeTrajectory({ about, wMgoal, centre, goalPoints, goalPositions, frames }: Trajectory): Uint8Array {
  const rows: Record<string, ArrayLike<number>[]> = {
    wMgoal: [poseToMatrix(wMgoal)],
    centre: [centre],
    goalPoints: [goalPoints],
    goalPositions: [goalPositions],
    seconds: frames.map(({ seconds }) => [seconds]),
    wMc: frames.map(({ wMc }) => poseToMatrix(wMc)),
    points: frames.map(({ points, visible }) => points.map((value, i) => (visible[i >> 1] ? value : 0))),
    visible: frames.map(({ visible }) => visible),
    teacher: frames.map(({ teacher }) => teacher ?? []),
    bodyOf: frames.map(({ bodies }) => bodies?.bodyOf ?? []),
    wMtaught: frames.map(({ bodies }) => bodies?.wMtaught.flatMap(poseToMatrix) ?? []),
  };
  const bodyCount = frames[0]?.bodies?.wMtaught.length;
  const shapes = shapesOf(goalPoints.length / 2, frames.length, bodyCount);
  if (!frames[0]?.teacher) delete shapes.teacher;
  const tensors = Object.entries(shapes).map(([name, shape]) => {
    const data = new Float32Array(shape.reduce((count, size) => count * size));
    rows[name].forEach((row, i) => data.set(row, i * row.length));
    return [name, { shape, data }] as const;
  });
  const version = bodyCount === undefined ? 1 : FORMAT.version;
  return encodeSafetensors(new Map(tensors), { ...about, ...formatMetadata({ ...FORMAT, version }) });
}

/** `path` only names the file in messages. */
export function decodeTrajectory(bytes: Uint8Array, path: string): Trajectory {
  const refuse = (reason: string): CnsError =>
    new CnsError(
      `The trajectory "${path}" ${reason}. Remove it from the dataset, or make it again with \`cns record\`.`,
    );
  let file: Safetensors;
  try {
    file = decodeSafetensors(bytes, path);
  } catch (error) {
    throw error instanceof CnsError ? refuse("is cut short, damaged, or no safetensors file") : error;
  }
  const { format, version, ...about } = file.metadata;
  const hasBodies = checkFormat({ format, version }, FORMAT, `"${path}"`) >= 2;
  const [N = 0, T = 0] = ["goalPoints", "seconds"].map((name) => file.tensors.get(name)?.shape[0]);
  const B = file.tensors.get("wMtaught")?.shape[1] ?? 0;
  const values: Record<string, Float32Array> = {};
  const hasPositions = file.tensors.has("goalPositions");
  if (hasBodies && !hasPositions) throw refuse('lacks the tensor "goalPositions", which only version 1 can do without');
  for (const [name, shape] of Object.entries(shapesOf(N, T, hasBodies ? B : undefined))) {
    const tensor = file.tensors.get(name);
    if (!tensor && (OPTIONAL.includes(name) || (name === "wMgoal" && !hasPositions))) continue;
    if (!tensor) throw refuse(`lacks the tensor "${name}"`);
    if (`${tensor.shape}` !== `${shape}`) throw refuse(`has "${name}" of shape [${tensor.shape}], not [${shape}]`);
    if (!tensor.data.every(Number.isFinite)) throw refuse(`has a value in "${name}" that is not finite`);
    values[name] = tensor.data;
  }
  if (N < 3 || N > LIMITS.keypoints || T < 1) throw refuse(`has ${N} keypoints and ${T} frames`);
  if (hasBodies && (B < 1 || B > MOST_BODIES)) throw refuse(`has ${B} bodies, where 1 to ${MOST_BODIES} are allowed`);
  const stray = hasBodies ? values.bodyOf.find((body) => !Number.isInteger(body) || body < 0 || body >= B) : undefined;
  if (stray !== undefined) throw refuse(`has ${stray} in "bodyOf", but its bodies are numbered from 0 to ${B - 1}`);
  const row = (name: string, size: number, t: number): Float32Array => values[name].subarray(t * size, (t + 1) * size);
  const poseAt = (name: string, t: number): Pose => {
    const matrix = row(name, 16, t);
    if (isRigid(matrix)) return poseFromMatrix(matrix);
    const isByColumns = isRigid(matrix.map((_, at) => matrix[4 * (at % 4) + (at >> 2)]));
    const cause = isByColumns ? ": it is written column by column, and must be row by row" : "";
    throw refuse(`has a matrix in "${name}" that is no rigid pose${cause}`);
  };
  const bodiesAt = (t: number): Bodies => ({
    bodyOf: Uint8Array.from(row("bodyOf", N, t)),
    wMtaught: Array.from({ length: B }, (_, body) => poseAt("wMtaught", t * B + body)),
  });
  const frames = Array.from(values.seconds, (seconds, t) => ({
    seconds,
    wMc: poseAt("wMc", t),
    points: row("points", 2 * N, t),
    visible: new Uint8Array(row("visible", N, t).map((value) => (value ? 1 : 0))),
    ...(values.teacher && { teacher: [...row("teacher", 6, t)] as Twist }),
    ...(hasBodies && { bodies: bodiesAt(t) }),
  }));
  const { goalPoints, goalPositions } = values;
  if (!hasPositions) return { about, ...withPositions(goalPoints, frames, path) };
  const middleOn = (axis: number): number =>
    values.centre?.[axis] ?? mean(goalPositions.filter((_, at) => at % 3 === axis));
  const centre: Vec3 = [middleOn(0), middleOn(1), middleOn(2)];
  return { about, wMgoal: poseAt("wMgoal", 0), centre, goalPoints, goalPositions, frames };
}

function withPositions(goalPoints: Float32Array, given: PosedFrame[], path: string): Omit<Trajectory, "about"> {
  try {
    return triangulateWritten(goalPoints, given).trajectory;
  } catch (error) {
    if (!(error instanceof UnusableRun)) throw error;
    throw new CnsError(
      `The trajectory "${path}" has no "goalPositions", and they cannot be worked out: ${error.message}.`,
    );
  }
}

export async function readTrajectory(path: string): Promise<Trajectory> {
  return decodeTrajectory(await readBytes(path, "trajectory", LIMITS.checkpointBytes), path);
}

export function scenePointsOf({ goalPositions: P }: Pick<Trajectory, "goalPositions">): Vec3[] {
  return Array.from({ length: P.length / 3 }, (_, i) => [P[3 * i], P[3 * i + 1], P[3 * i + 2]]);
}
