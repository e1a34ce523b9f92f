// The truth of one episode: where each body is at each moment, what each goal pixel shows, and the camera's error.
import { clamp } from "../../core/statistics.js";
import { toNormalised, toPixel, type Intrinsic } from "../../geometry/camera/camera.js";
import { compose, invert, poseError, transformPoint, type Pose, type Twist } from "../../geometry/pose.js";
import { expRotation, logRotation, multiply } from "../../geometry/rotation.js";
import { add, DEGREE, norm, scale, subtract, type Vec3 } from "../../geometry/vector.js";
import type { Shot } from "../render/lit/shot.js";
import { castRay } from "../render/surface.js";
import { secondsRun, type Belt } from "./belt.js";
import { CAMERA_BODY, PART_BODY, type Body, type Layout, type Role } from "./layout.js";

/** What a pixel of the goal picture shows. */
export interface GoalPoint {
  /** Its number among `bodies`. */
  body: number;
  role: Role;
  /** In that body's frame, and in the goal camera's. */
  inBody: Vec3;
  inCamera: Vec3;
}

export interface TrueError {
  mm: number;
  degrees: number;
  /** The part, or the copy of it, whose error this is. */
  body: number;
}

export type Region = [x: number, y: number, width: number, height: number];

/** Velocities are differences over this long before and after. */
const DIFFERENCE_SECONDS = 0.005;
/** Shadows are cast within this many goal distances, and at least this length, or less about a small part. */
const SHADOWED = { distances: 3.5, leastM: 0.9, leastRadii: 22 };
/** The shadowed cube follows a belt in steps, so that it is seldom redrawn. */
const SHADOWED_STEP_M = 0.1;

export class JobWorld {
  readonly bodies: readonly Body[];
  readonly wMgoal: Pose;
  /** The middle of the part's top, in its own frame. */
  readonly top: Vec3;
  readonly #goalMpart: Pose;

  /** `intrinsic` is the true camera, and `cameraAt` its true pose at a time. */
  constructor(
    readonly layout: Layout,
    readonly intrinsic: Intrinsic,
    private readonly cameraAt: (seconds: number) => Pose,
    private readonly belt?: Belt,
  ) {
    this.bodies = layout.bodies;
    this.wMgoal = layout.wMgoal;
    this.#goalMpart = compose(invert(layout.wMgoal), layout.bodies[PART_BODY].wMtaught!);
    this.top = [0, 0, layout.part.heightM / 2];
  }

  /** How far the belt has carried the bench and all on it. */
  beltShiftAt(seconds: number): Vec3 {
    return scale(this.layout.heading, this.belt ? this.belt.speedMps * secondsRun(this.belt, seconds) : 0);
  }

  /** Each body's pose in the world at a time of the run, such as a frame's `seconds`. The camera's is the first. */
  posesAt(seconds: number): (Pose | undefined)[] {
    const shift = this.beltShiftAt(seconds);
    const turnRad = this.belt ? this.belt.turnDegPerS * DEGREE * secondsRun(this.belt, seconds) : 0;
    return this.bodies.map(({ wMrun }, body) => {
      if (body === CAMERA_BODY) return this.cameraAt(seconds);
      if (!wMrun || !this.belt) return wMrun;
      const R = this.#isPart(body) ? multiply(expRotation([0, 0, turnRad]), wMrun.R) : wMrun.R;
      return { R, t: add(wMrun.t, shift) };
    });
  }

  /** How far the part's top is from where the goal had it, in the camera's frame. Undefined with no part. */
  errorAt(seconds: number, point = this.top): TrueError | undefined {
    return this.errorsAt(seconds, point)[0];
  }

  /** The same for the part and each copy, nearest first. `point` is in the part's frame. */
  errorsAt(seconds: number, point = this.top): TrueError[] {
    const poses = this.posesAt(seconds);
    const cMw = invert(poses[CAMERA_BODY]!);
    const goalMpart = this.#goalMpart;
    const errors = poses.flatMap((wMo, body) => {
      if (!wMo || !this.#isPart(body)) return [];
      const cMpart = compose(cMw, wMo);
      const mm = 1000 * norm(subtract(transformPoint(cMpart, point), transformPoint(goalMpart, point)));
      return [{ mm, degrees: poseError(cMpart, goalMpart).degrees, body }];
    });
    return errors.sort((a, b) => a.mm - b.mm);
  }

  /** Where the camera would have no error, for the nearest of the part and its copies. With none, where it was taught. */
  wantedAt(seconds: number): Pose {
    const nearest = this.errorAt(seconds);
    return nearest ? compose(this.posesAt(seconds)[nearest.body]!, invert(this.#goalMpart)) : this.wMgoal;
  }

  /** Undefined for a pixel that shows no body. Only the first `count` bodies are tried. */
  goalPointAt(u: number, v: number, count = this.bodies.length): GoalPoint | undefined {
    const [x, y] = toNormalised(this.intrinsic, u, v);
    const hits = this.bodies.slice(0, count).flatMap(({ wMtaught, surfaces, role }, body) => {
      if (!wMtaught) return [];
      const oMc = compose(invert(wMtaught), this.wMgoal);
      const inBody = castRay(surfaces, oMc, x, y);
      return inBody ? [{ body, role, inBody, inCamera: transformPoint(invert(oMc), inBody) }] : [];
    });
    return hits.sort((a, b) => a.inCamera[2] - b.inCamera[2])[0];
  }

  /** What a goal pixel shows, in the part's frame, if that is the target. */
  targetPointAt(u: number, v: number): Vec3 | undefined {
    const point = this.goalPointAt(u, v);
    return point?.role === "target" ? transformPoint(invert(this.#goalMpart), point.inCamera) : undefined;
  }

  /** The part's box in the goal picture, widened on each side by that share of its size: left, top, right, bottom. */
  boxOfPart(margins: readonly number[]): Region {
    const { surfaces } = this.bodies[PART_BODY];
    const low = [Infinity, Infinity];
    const high = [-Infinity, -Infinity];
    for (const { positions } of surfaces) {
      for (let i = 0; i < positions.length; i += 3) {
        const [x, y, z] = transformPoint(this.#goalMpart, [positions[i], positions[i + 1], positions[i + 2]]);
        toPixel(this.intrinsic, x / z, y / z).forEach((place, axis) => {
          low[axis] = Math.min(low[axis], place);
          high[axis] = Math.max(high[axis], place);
        });
      }
    }
    const sides = [this.intrinsic.width, this.intrinsic.height];
    const size = sides.map((_, axis) => high[axis] - low[axis]);
    const [left, top] = sides.map((side, i) => clamp(Math.floor(low[i] - margins[i] * size[i]), 0, side));
    const [right, bottom] = sides.map((side, i) => clamp(Math.ceil(high[i] + margins[2 + i] * size[i]), 0, side));
    return [left, top, right - left, bottom - top];
  }

  /** The bench as it was taught, at rest. */
  goalShot(): Shot {
    const motion: Twist = [0, 0, 0, 0, 0, 0];
    const bodies = this.bodies.map(({ wMtaught }) => wMtaught && { wMo: wMtaught, motion });
    return { wMc: this.wMgoal, bodies, lamp: this.layout.lamps.taught, shadowed: this.#shadowed([0, 0, 0]) };
  }

  shotAt(seconds: number): Shot {
    const poses = this.posesAt(seconds);
    const inCamera = (at: number): (Pose | undefined)[] => {
      const then = this.posesAt(at);
      return then.map((wMo) => wMo && compose(invert(then[CAMERA_BODY]!), wMo));
    };
    const before = inCamera(seconds - DIFFERENCE_SECONDS);
    const after = inCamera(seconds + DIFFERENCE_SECONDS);
    const bodies = poses.map((wMo, body) => {
      if (!wMo) return undefined;
      const { R, t } = compose(after[body]!, invert(before[body]!));
      return { wMo, motion: [...t, ...logRotation(R)].map((step) => step / (2 * DIFFERENCE_SECONDS)) as Twist };
    });
    const shadowed = this.#shadowed(this.beltShiftAt(seconds));
    return { wMc: poses[CAMERA_BODY]!, bodies, lamp: this.layout.lamps.run, shadowed };
  }

  #isPart(body: number): boolean {
    return body === PART_BODY || this.bodies[body].role === "copy";
  }

  #shadowed(about: Vec3): Shot["shadowed"] {
    const [x, y] = about.map((value) => SHADOWED_STEP_M * Math.round(value / SHADOWED_STEP_M));
    const leastM = Math.min(SHADOWED.leastM, SHADOWED.leastRadii * this.layout.part.radiusM);
    return { centre: [x, y, 0], sideM: Math.max(leastM, SHADOWED.distances * this.layout.distanceM) };
  }
}
