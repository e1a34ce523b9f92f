// Takes the goal picture and checks that it can be servoed on. A step aside shows what the camera carries, and how far
// away the target is.
import { CnsError } from "../core/errors.js";
import { median } from "../core/statistics.js";
import type { Assessment } from "../estimation/assessment.js";
import { BODY } from "../estimation/tracks/bodies.js";
import { compose, invert, type Pose } from "../geometry/pose.js";
import { apply, IDENTITY } from "../geometry/rotation.js";
import type { GrayImage, Image } from "../image/image.js";
import type { StepData } from "../servo/control-rate.js";
import type { TargetOptions } from "../servo/goal.js";
import type { PointData } from "../servo/stop.js";
import { checkBox } from "../tracking/region.js";
import type { Ur5Arm } from "./arm/arm.js";
import type { LiveCamera } from "./camera/live-camera.js";
import { checkDistance, commonMask, type PhotoGoal, type TaughtGoal } from "./goal-file.js";
import { takeStill } from "./still.js";
import type { ThreadedPipeline } from "./vision-thread.js";

export interface Teacher {
  arm: Ur5Arm;
  camera: LiveCamera;
  pipeline: Pick<ThreadedPipeline, "setTarget" | "getControlRate" | "assessment">;
}

export interface TeachOptions extends TargetOptions {
  /** In metres. Without it, the step aside measures it. */
  distance?: number;
}

export interface Lesson<Goal = TaughtGoal> {
  goal: Goal;
  /** x and y of each node that was chosen, and of each that stayed in place as the camera stepped aside. */
  nodesPx: Float32Array;
  carriedPx: number[];
  assessment: Assessment;
  warnings: string[];
}

/** The goal's noise is in every later error, so it is averaged down. */
const GOAL_FRAMES = 8;
const SIDESTEP_M = 0.02;
/** Until the distance is measured. It changes no node's place. */
const ASSUMED_DISTANCE_M = 0.3;
/** Masked around each carried node, as a share of the picture's longer side: its patch, and the way to its neighbours. */
const MASK_RADIUS = 0.03;
/** Masking frees nodes for other places, which may lie on the gripper again. */
const MASK_ROUNDS = 4;

/** The median depth of the goal's points, from where a camera at a known other pose sees them. */
export function triangulate({ goalPoints, currentPoints, visible }: PointData, cMgoal: Pose): number {
  const { R, t } = cMgoal;
  const inverseDepths = [...visible.keys()].flatMap((i) => {
    if (!visible[i]) return [];
    const [x, y, z] = apply(R, [goalPoints[2 * i], goalPoints[2 * i + 1], 1]);
    const [u, v] = [currentPoints[2 * i], currentPoints[2 * i + 1]];
    const [a, b] = [t[0] - u * t[2], t[1] - v * t[2]];
    return (a * (u * z - x) + b * (v * z - y)) / (a * a + b * b);
  });
  return 1 / median(inverseDepths);
}

/** Black around each of the points. */
function maskAround(pointsPx: readonly number[], { width, height }: Image): GrayImage {
  const data = new Uint8Array(width * height).fill(255);
  const radius = MASK_RADIUS * Math.max(width, height);
  for (let at = 0; at < pointsPx.length; at += 2) {
    const x = pointsPx[at];
    const y = pointsPx[at + 1];
    for (let row = Math.max(0, Math.ceil(y - radius)); row < Math.min(height, y + radius); row++) {
      const reach = Math.sqrt(Math.max(0, radius ** 2 - (row - y) ** 2));
      data.fill(
        0,
        row * width + Math.max(0, Math.round(x - reach)),
        row * width + Math.min(width, Math.round(x + reach)),
      );
    }
  }
  return { width, height, format: "gray", data };
}

/** The goal that the camera sees now, with its nodes. Nothing moves. */
export async function look(teacher: Teacher, options: TeachOptions): Promise<Lesson> {
  const { arm, camera } = teacher;
  const { image, bMf } = await takeStill(arm, camera, GOAL_FRAMES);
  const region = options.region && checkBox(options.region, image);
  const distance = options.distance ?? ASSUMED_DISTANCE_M;
  return assessGoal(teacher.pipeline, {
    image,
    bMf,
    q: arm.link.state.q,
    distance,
    region,
    mask: commonMask(image, options.mask),
  });
}

/** Throws if the goal cannot be servoed on. */
export async function assessGoal<Goal extends PhotoGoal & { distance: number }>(
  pipeline: Teacher["pipeline"],
  goal: Goal,
): Promise<Lesson<Goal>> {
  const { image, distance, region, mask } = goal;
  await pipeline.setTarget(image, distance, { region, mask });
  const { status, reason, data } = await pipeline.getControlRate(image);
  if (status === "lost")
    throw new CnsError(`The goal picture cannot be servoed on: ${reason}. Choose a scene with more detail.`);
  const assessment = pipeline.assessment!;
  return { goal, nodesPx: data.goalPx, carriedPx: [], assessment, warnings: assessment.warnings };
}

/** Compares the goal with the picture from aside, and masks what has stayed in place, until nothing more has. */
async function maskCarried(
  { pipeline }: Teacher,
  goal: TaughtGoal,
  aside: Image,
): Promise<{ mask?: Image; carriedPx: number[]; seen: StepData }> {
  const carriedPx: number[] = [];
  let { mask } = goal;
  for (let round = 1; ; round++) {
    // Each look is the first of its episode, so that every node is tried at its own place.
    await pipeline.setTarget(goal.image, goal.distance, { region: goal.region, mask });
    const { data: seen } = await pipeline.getControlRate(aside);
    const found = [...seen.goalPx].filter((_, at) => seen.bodies?.[at >> 1] === BODY.carried);
    carriedPx.push(...found);
    if (found.length > 0) mask = commonMask(goal.image, mask, maskAround(found, goal.image));
    if (found.length === 0 || round === MASK_ROUNDS) return { mask, carriedPx, seen };
  }
}

/** With motion enabled, the camera steps 2 cm to its right and back. */
export async function teach(teacher: Teacher, options: TeachOptions = {}): Promise<Lesson> {
  const { arm, camera } = teacher;
  const first = await look(teacher, options);
  if (!arm.link.motionEnabled && options.distance !== undefined) return first;

  const bMgoal = compose(first.goal.bMf, arm.guard.fMc);
  await arm.moveTo(compose(bMgoal, { R: IDENTITY, t: [SIDESTEP_M, 0, 0] }));
  const aside = await takeStill(arm, camera, 2);
  const cMgoal = compose(invert(arm.bMc), bMgoal);
  await arm.moveTo(bMgoal);

  const { mask, carriedPx, seen } = await maskCarried(teacher, first.goal, aside.image);
  const measured = seen.lost ? NaN : triangulate(seen, cMgoal);
  if (!(measured > 0)) {
    const fault = seen.lost
      ? "The target was not found after the step to the right. See that it stays in view, and that a gripper does not fill the picture"
      : "The scene did not shift as a step to the right should make it. Check the hand-eye transform";
    if (options.distance === undefined) throw new CnsError(`${fault}, or give --distance.`);
    return { ...first, warnings: [...first.warnings, `${fault}. Nothing was masked.`] };
  }
  const distance = options.distance ?? checkDistance("The distance", measured);
  return { ...(await assessGoal(teacher.pipeline, { ...first.goal, distance, mask })), carriedPx };
}
