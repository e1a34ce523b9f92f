// An environment that a user writes. It says what there is and what the camera sees of it. The episodes, their limits
// and their scores are ours, so one description serves training, validation and evaluation.
import type { Random } from "../../core/random.js";
import { Registry } from "../../core/registry.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { invert, transformPoint, type Pose, type Twist } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import type { Bodies } from "../bodies.js";
import type { PointFrame } from "../points/point-world.js";

type Awaitable<T> = T | Promise<T>;

/** What a front end would report of one frame. */
export interface SceneView {
  /** x0, y0, x1, y1, … in the normalised plane, for each of the scene's points; ignored where `visible` is 0. */
  points: ArrayLike<number>;
  visible: ArrayLike<number | boolean>;
  /** Without it, every point lies on the target, which stands still. */
  bodies?: Bodies;
}

/** One goal in one scene. The world's origin is the middle of the scene, and the camera keeps to z > 0. Metres. */
export interface PointScene {
  /** Where each point was in the world when the goal was taught. At least three. */
  scenePoints: readonly Vec3[];
  wMgoal: Pose;
  /** What the camera saw at the goal, in the normalised plane. Exact unless given. */
  goalPoints?: ArrayLike<number>;
  /** What the policy is told of the goal's distance. That to the world's origin unless given. */
  distancePrior?: number;
  /** For training: the frame rate, and how long an episode lasts. Unless told 20 Hz and 1.5 s, or 3 s with --long. */
  rateHz?: number;
  seconds?: number;
  /** Begins an episode, and gives the camera's pose. Training may begin several in one scene. */
  start(): Awaitable<Pose>;
  /** `seconds` counts from the start. An ideal camera unless given. */
  observe?(wMc: Pose, seconds: number): Awaitable<SceneView>;
  /** Where the camera is after this twist has been commanded for this long. An ideal arm unless given. */
  move?(wMc: Pose, twist: Twist, seconds: number): Awaitable<Pose>;
  dispose?(): Awaitable<void>;
}

export interface SceneRequest {
  /** "short" and "long" are the two curricula of training. */
  purpose: "short" | "long" | "validation" | "evaluation";
  /** That of `--intrinsic`, or else 640×480 with a focal length of 540 px. */
  intrinsic: Intrinsic;
}

export interface UserEnvironment {
  /** All chance must come from `random`, which belongs to this scene alone. */
  scene(random: Random, request: SceneRequest): Awaitable<PointScene>;
}

/** The trainer has a table of its own, which also holds the shipped environments. */
export const USER_ENVIRONMENTS = new Registry<UserEnvironment>("environment", {});

/** What an ideal camera at wMc sees of these points. Those behind it or outside its image are hidden. */
export function project(scenePoints: readonly Vec3[], wMc: Pose, intrinsic: Intrinsic = DEFAULT_INTRINSIC): PointFrame {
  const { width, height, K } = intrinsic;
  const cMw = invert(wMc);
  const points = new Float32Array(2 * scenePoints.length);
  const visible = new Uint8Array(scenePoints.length);
  for (const [i, point] of scenePoints.entries()) {
    const [x, y, z] = transformPoint(cMw, point);
    if (!(z > 0)) continue;
    points.set([x / z, y / z], 2 * i);
    const u = (K[0] * x) / z + K[2];
    const v = (K[4] * y) / z + K[5];
    visible[i] = Number(u > -0.5 && v > -0.5 && u < width - 0.5 && v < height - 0.5);
  }
  return { points, visible };
}
