// The limits on motion. Each one scales the whole velocity by a common factor, so the direction is never changed.
import { CnsError } from "../../core/errors.js";
import { compose, invert, linear, scaleTwist, zeroTwist, type Pose, type Twist } from "../../geometry/pose.js";
import { column, turnBetween } from "../../geometry/rotation.js";
import { DEGREE, norm, type Vec3 } from "../../geometry/vector.js";
import { advance, armLengthM, cameraTwist, jointSpeeds, singularityDistances, type Joints } from "./kinematics.js";
import { JOINT_NAMES, type ArmModel } from "./models.js";
import { factorWithin, isZero } from "./ramp.js";

/** In the UR base frame, in metres. It holds the flange, the TCP and the camera. */
export interface Box {
  min: Vec3;
  max: Vec3;
}

export interface Limits {
  /** Of the TCP and of the camera, in m/s. */
  maxSpeed: number;
  /** In rad/s. */
  maxTurnRate: number;
  /** In m/s² and rad/s². Braking may be harder. */
  maxAcceleration: number;
  maxTurnAcceleration: number;
  /** Of each joint, in rad/s. By default 1, and less on an arm that is longer than a UR5. */
  maxJointSpeed: number;
  /** How far the camera's axis may lean from its direction at the goal. */
  maxTiltDeg: number;
  /** By default a box around the start and the goal. */
  workspace?: Box;
}

export const DEFAULT_LIMITS: Limits = {
  maxSpeed: 0.1,
  maxTurnRate: 0.6,
  maxAcceleration: 0.4,
  maxTurnAcceleration: 2.4,
  maxJointSpeed: 1,
  maxTiltDeg: 45,
};

// The highest values catch a speed given in mm/s or degrees.
export const LIMIT_RANGES: Record<Exclude<keyof Limits, "workspace">, [low: number, high: number, unit: string]> = {
  maxSpeed: [0.001, 0.25, "m/s"],
  maxTurnRate: [0.01, 1.5, "rad/s"],
  maxAcceleration: [0.01, 1.5, "m/s²"],
  maxTurnAcceleration: [0.05, 6, "rad/s²"],
  maxJointSpeed: [0.01, 2, "rad/s"],
  maxTiltDeg: [1, 180, "degrees"],
};

export function checkRange(name: string, value: unknown, low: number, high: number, unit: string): number {
  if (typeof value === "number" && value >= low && value <= high) return value;
  throw new CnsError(`${name} is ${value}; give a number from ${low} to ${high}${unit && `, in ${unit}`}.`);
}

/** A longer arm gets a lower joint speed by default, so that its elbow sweeps no faster than a UR5's. */
const UR5_LENGTH_M = 0.82;

/** Fills in the defaults, which depend on the arm once that is known. */
export function checkLimits(given: Partial<Limits> = {}, model?: ArmModel): Limits {
  const limits = { ...DEFAULT_LIMITS, workspace: given.workspace };
  if (model) limits.maxJointSpeed *= Math.min(1, UR5_LENGTH_M / armLengthM(model));
  for (const [key, value] of Object.entries(given)) {
    if (key === "workspace" || value === undefined) continue;
    if (!Object.hasOwn(LIMIT_RANGES, key)) {
      throw new CnsError(
        `The limit "${key}" is unknown; the limits are ${Object.keys(LIMIT_RANGES).join(", ")}, workspace.`,
      );
    }
    const name = key as keyof typeof LIMIT_RANGES;
    limits[name] = checkRange(`The limit ${name}`, value, ...LIMIT_RANGES[name]);
  }
  for (let axis = 0; limits.workspace && axis < 3; axis++) {
    const [name, { min, max }] = [`The workspace's ${"xyz"[axis]}`, limits.workspace];
    checkRange(`${name} minimum`, min?.[axis], -3, 3, "metres");
    checkRange(`${name} maximum`, max?.[axis], min[axis], 3, "metres");
  }
  return limits;
}

/** The hardest slowing that the script is asked for: from full speed to rest in 1/6 s, at the least. */
export function brakingOf(limits: Limits): { braking: number; turnBraking: number } {
  return {
    braking: Math.max(2 * limits.maxAcceleration, 6 * limits.maxSpeed),
    turnBraking: Math.max(1.5 * limits.maxTurnAcceleration, 6 * limits.maxTurnRate),
  };
}

export interface Posture {
  q: Joints;
  bMe: Pose;
  fMe: Pose;
}

export interface Restrained {
  velocity: Twist;
  /** Of the velocity that was wanted, after all the limits. */
  share: number;
  /** The part of `share` that a position limit set, and that limit. */
  factor: number;
  heldBy?: string;
}

const SIDEWAYS_M = 0.2;
const DOWNWARDS_M = 0.08;
const CLOSEST_TO_SINGULARITY = 0.12;
const JOINT_CLEARANCE_RAD = 10 * DEGREE;

/** Of the speed at which the controller itself would stop a joint. */
const JOINT_SPEED_SHARE = 0.9;

/** A margin may shrink by this share of itself a second, so the arm eases up to a limit and never crosses it. */
const APPROACH_RATE = 3;

/** Says how far a posture is from each limit, and how much of a velocity is safe in it. */
export class Guard {
  readonly workspace: Box;
  readonly #upright: Vec3;

  /** `homes` are poses of the camera that must be reachable; the tilt is counted from the first. */
  constructor(
    readonly model: ArmModel,
    readonly limits: Limits,
    readonly fMc: Pose,
    fMe: Pose,
    homes: readonly Pose[],
  ) {
    this.#upright = column(homes[0].R, 2);
    const flanges = homes.map((bMc) => compose(bMc, invert(fMc)));
    const points = flanges.flatMap((bMf) => [bMf.t, compose(bMf, fMe).t, compose(bMf, fMc).t]);
    const along = (axis: number): number[] => points.map((point) => point[axis]);
    const [low, high] = [(axis: number) => Math.min(...along(axis)), (axis: number) => Math.max(...along(axis))];
    this.workspace = limits.workspace ?? {
      min: [low(0) - SIDEWAYS_M, low(1) - SIDEWAYS_M, low(2) - DOWNWARDS_M],
      max: [high(0) + SIDEWAYS_M, high(1) + SIDEWAYS_M, high(2) + SIDEWAYS_M],
    };
  }

  /** Positive inside each limit. The names and their order never change. */
  margins({ q, bMe, fMe }: Posture): [limit: string, margin: number][] {
    const bMf = compose(bMe, invert(fMe));
    const bMc = compose(bMf, this.fMc);
    const margins: [string, number][] = [];
    for (const point of [bMf.t, bMe.t, bMc.t]) {
      for (let axis = 0; axis < 3; axis++) {
        margins.push([FACES[axis][0], point[axis] - this.workspace.min[axis]]);
        margins.push([FACES[axis][1], this.workspace.max[axis] - point[axis]]);
      }
    }
    const tilt = norm(turnBetween(this.#upright, column(bMc.R, 2)));
    margins.push(["the tilt limit (--max-tilt)", this.limits.maxTiltDeg * DEGREE - tilt]);
    for (const [name, distance] of Object.entries(singularityDistances(this.model, q))) {
      margins.push([`the ${name} singularity`, distance - CLOSEST_TO_SINGULARITY]);
    }
    this.model.joints.forEach(({ minRad, maxRad }, i) => {
      const room = Math.min(q[i] - minRad, maxRad - q[i]);
      if (room < Infinity) margins.push([RANGE_ENDS[i], room - JOINT_CLEARANCE_RAD]);
    });
    return margins;
  }

  /** The safe share of a TCP velocity. Leaving a limit is allowed. */
  restrain(posture: Posture, wanted: Twist): Restrained {
    if (isZero(wanted)) return { velocity: wanted, share: 1, factor: 1 };
    const { q, bMe, fMe } = posture;
    const { maxSpeed, maxTurnRate, maxJointSpeed } = this.limits;
    const qd = jointSpeeds(this.model, q, fMe.t, wanted);
    const fastestJoint = Math.max(...qd.map(Math.abs));
    if (!Number.isFinite(fastestJoint)) return { velocity: zeroTwist(), share: 0, factor: 0, heldBy: "a singularity" };
    const cameraSpeed = norm(linear(cameraTwist(bMe, compose(invert(fMe), this.fMc), wanted)));
    const allowed = Math.min(
      factorWithin(wanted, maxSpeed, maxTurnRate),
      maxSpeed / cameraSpeed,
      maxJointSpeed / fastestJoint,
      ...this.model.joints.map((joint, i) => (JOINT_SPEED_SHARE * joint.maxSpeed) / Math.abs(qd[i])),
    );
    // How fast each margin shrinks at that speed, by a finite difference.
    const dt = 1e-4 * allowed;
    const next = this.margins({ q: q.map((angle, i) => angle + dt * qd[i]), bMe: advance(bMe, wanted, dt), fMe });
    let [factor, heldBy]: [number, string?] = [1];
    this.margins(posture).forEach(([limit, margin], i) => {
      const shrinking = (margin - next[i][1]) / 1e-4;
      const share = (APPROACH_RATE * Math.max(0, margin)) / shrinking;
      if (shrinking > 1e-6 && share < factor) [factor, heldBy] = [share, limit];
    });
    return { velocity: scaleTwist(wanted, allowed * factor), share: allowed * factor, factor, heldBy };
  }
}

const FACES = [..."xyz"].map((axis) =>
  ["lowest", "highest"].map((side) => `the ${side} ${axis} of the workspace (--workspace)`),
);
const RANGE_ENDS = JOINT_NAMES.map((name) => `the end of the ${name} joint's range`);
