// The point simulator: what a front end would report of a cloud of points, with its noise, mistakes and gaps.
import type { Random } from "../../core/random.js";
import { mean } from "../../core/statistics.js";
import { toNormalised, type Intrinsic } from "../../geometry/camera/camera.js";
import { compose, IDENTITY_POSE, invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { norm, type Vec3 } from "../../geometry/vector.js";
import { extentOf } from "../../graph/consistency.js";
import { TARGET_BODY, type Bodies } from "../bodies.js";
import { intrinsicOf, type PointConditions } from "./conditions.js";
import { beltMotion, OTHER_BODIES, type OtherBody, type PointBody } from "./point-bodies.js";
import { furnishRoom, scatterPoints } from "./point-scene.js";

export interface PointFrame {
  /** x0, y0, x1, y1, … in the normalised plane; the goal's own point where hidden. */
  points: Float32Array;
  visible: Uint8Array;
  /** The truth, in a scene where anything has moved. */
  bodies?: Bodies;
}

/** How long a point stays hidden or shown before it is drawn again. */
const FLICKER_SECONDS = 0.2;
/** Two bodies can be told apart once their motions differ by this much in the picture. */
const APART_PX = 1;
/** Along its edge a point strays by this much, and forgets where it was within about this time. */
const ALONG_EDGE = { deviationPx: 2.5, seconds: 0.3 };

/** A point on an edge: the edge's direction times a pixel, in the normalised plane, and how far along it the point is. */
interface EdgePoint {
  direction: readonly number[];
  strayPx: number;
}

export class PointWorld {
  readonly scenePoints: Vec3[];
  readonly goalPoints: Float32Array;
  readonly distancePrior: number;
  readonly #conditions: PointConditions;
  readonly #random: Random;
  /** Left, top, right and bottom of the image, in the normalised plane. */
  readonly #bounds: number[];
  /** A pixel of noise for each point, in the normalised plane. */
  readonly #noiseUnits: Float32Array;
  readonly #offsets: Float32Array;
  readonly #follows: Int32Array;
  readonly #hidden: Uint8Array;
  /** Three centres, each with a phase and a rate for x and for y. */
  readonly #wander: number[];
  /** The target comes first. */
  readonly #bodies: PointBody[];
  readonly #bodyOf: Uint8Array;
  /** The same, but a body counts as the target until it has been seen apart from it: before, nothing could tell. */
  #knownBodyOf: Uint8Array;
  readonly #pixel: number;
  readonly #edges: (EdgePoint | undefined)[];
  #seconds = 0;
  #motionSeconds = 0;

  constructor(
    random: Random,
    conditions: PointConditions,
    readonly wMgoal: Pose,
    intrinsic: Intrinsic = intrinsicOf(conditions),
  ) {
    const { width, height, K } = intrinsic;
    const pinhole = { width, height, K };
    this.#conditions = conditions;
    this.#random = random;
    this.#bounds = [...toNormalised(pinhole, -0.5, -0.5), ...toNormalised(pinhole, width - 0.5, height - 0.5)];
    const target = this.#drawTarget();
    this.#bodies = [target, ...this.#drawOthers(target.points.length)];
    this.#bodyOf = Uint8Array.from(this.#bodies.flatMap(({ points }, body) => points.map(() => body)));
    this.#knownBodyOf = this.#bodyOf.map(() => TARGET_BODY);
    this.#pixel = 1 / K[0];
    const scenePoints = this.#bodies.flatMap(({ points }) => points);
    const goalPoints = this.#inGoal(scenePoints);
    this.scenePoints = scenePoints;
    this.goalPoints = goalPoints;
    this.distancePrior = conditions.prior * norm(wMgoal.t);
    const { noiseSpread, offsetPx, onEdges } = conditions;
    this.#noiseUnits = Float32Array.from(
      scenePoints,
      () => (noiseSpread ? Math.exp(noiseSpread * random.normal()) : 1) / K[0],
    );
    this.#offsets = goalPoints.map((_, i) => (offsetPx ? random.normal() * offsetPx * this.#noiseUnits[i >> 1] : 0));
    this.#follows = Int32Array.from(scenePoints, (_, i) => this.#drawPartner(i));
    this.#hidden = Uint8Array.from(scenePoints, () => Number(random.chance(conditions.missing)));
    this.#wander = Array.from({ length: 12 }, (_, i) => (i % 2 ? random.between(0.2, 1) : random.between(0, 7)));
    this.#edges = scenePoints.map(() => {
      if (!onEdges || !random.chance(onEdges)) return undefined;
      const angle = random.between(0, Math.PI);
      return { direction: [Math.cos(angle) / K[0], Math.sin(angle) / K[0]], strayPx: 0 };
    });
  }

  /** Lets the bodies' motions begin again. */
  rewind(): void {
    this.#motionSeconds = 0;
    this.#knownBodyOf = this.#bodyOf.map(() => TARGET_BODY);
  }

  /** The frame seen from `wMc`, `elapsedSeconds` after the one before. */
  observe(wMc: Pose, elapsedSeconds: number): PointFrame {
    const { noisePx, jitter = 0, stray, missing, swapSeconds = Infinity } = this.#conditions;
    const random = this.#random;
    const [left, top, right, bottom] = this.#bounds;
    const wMtaught = this.#bodies.map((body) => body.wMtaught(this.#motionSeconds, wMc));
    this.#motionSeconds += elapsedSeconds;
    const cMtaught = wMtaught.map((pose) => (pose === IDENTITY_POSE ? invert(wMc) : compose(invert(wMc), pose)));
    const points = this.goalPoints.slice();
    const visible = this.#unshadowed((this.#seconds += elapsedSeconds));
    for (let i = 0; i < visible.length; i++) {
      if (missing > 0 && random.chance(elapsedSeconds / FLICKER_SECONDS))
        this.#hidden[i] = Number(random.chance(missing));
      if (swapSeconds < Infinity && random.chance(elapsedSeconds / swapSeconds))
        this.#follows[i] = this.#drawPartner(i);
      if (this.#hidden[i]) visible[i] = 0;
      if (!visible[i]) continue;
      if (stray > 0 && random.chance(stray)) {
        points[2 * i] = random.between(left, right);
        points[2 * i + 1] = random.between(top, bottom);
        continue;
      }
      const p = this.scenePoints[this.#follows[i]];
      const { R, t } = cMtaught[this.#bodyOf[this.#follows[i]]];
      const x = R[0] * p[0] + R[1] * p[1] + R[2] * p[2] + t[0];
      const y = R[3] * p[0] + R[4] * p[1] + R[5] * p[2] + t[1];
      const z = R[6] * p[0] + R[7] * p[1] + R[8] * p[2] + t[2];
      if (!this.#inView(x, y, z)) {
        visible[i] = 0;
        continue;
      }
      for (let axis = 0; axis < 2; axis++) {
        const noise =
          (noisePx ? random.normal() * noisePx * this.#noiseUnits[i] : 0) +
          (jitter ? random.between(-jitter, jitter) : 0);
        points[2 * i + axis] = (axis ? y : x) / z + noise + this.#offsets[2 * i + axis];
      }
      const edge = this.#edges[i];
      if (edge) this.#strayAlong(edge, points.subarray(2 * i), elapsedSeconds);
    }
    const isStill = wMtaught.length === 1 && wMtaught[TARGET_BODY] === IDENTITY_POSE;
    if (isStill) return { points, visible };
    this.#noteBodiesApart(cMtaught);
    return { points, visible, bodies: { bodyOf: this.#knownBodyOf, wMtaught } };
  }

  #noteBodiesApart(cMtaught: readonly Pose[]): void {
    this.#bodies.forEach(({ points }, body) => {
      if (body === TARGET_BODY || points.length === 0 || this.#knownBodyOf.includes(body)) return;
      const gaps = points.map((point) => {
        const [own, onTarget] = [body, TARGET_BODY].map((k) => transformPoint(cMtaught[k], point));
        return Math.hypot(own[0] / own[2] - onTarget[0] / onTarget[2], own[1] / own[2] - onTarget[1] / onTarget[2]);
      });
      if (mean(gaps) < APART_PX * this.#pixel) return;
      this.#knownBodyOf = this.#knownBodyOf.map((known, i) => (this.#bodyOf[i] === body ? body : known));
    });
  }

  #inGoal(scenePoints: readonly Vec3[]): Float32Array {
    const goalMw = invert(this.wMgoal);
    const inGoal = scenePoints.map((point) => transformPoint(goalMw, point));
    return Float32Array.from(inGoal.flatMap(([x, y, z]) => [x / z, y / z]));
  }

  #drawTarget(): PointBody {
    const { count: range, roomDepthRatio, beltSeconds, radiusM } = this.#conditions;
    const random = this.#random;
    const count = range[0] + random.index(range[1] - range[0] + 1);
    let points: Vec3[] = [];
    // Small sets that are almost on a line do not determine a pose.
    for (let attempt = 0, thin = true; thin && attempt < 20; attempt++) {
      points = roomDepthRatio
        ? furnishRoom(random, count, roomDepthRatio, this.wMgoal, this.#bounds)
        : scatterPoints(random, { ...this.#conditions, count }, this.#goalSees());
      const [long, short] = extentOf(this.#inGoal(points), [...points.keys()]);
      thin = short < 0.15 * long;
    }
    return { points, wMtaught: beltSeconds ? beltMotion(random, radiusM, beltSeconds) : () => IDENTITY_POSE };
  }

  #drawOthers(targetCount: number): PointBody[] {
    const { others = {}, radiusM, heightM } = this.#conditions;
    const setting = { radiusM, heightM, wMgoal: this.wMgoal, bounds: this.#bounds };
    return Object.entries(others).map(([kind, shares]) => {
      const count = Math.round(targetCount * this.#random.between(...shares));
      const body = OTHER_BODIES[kind as OtherBody](this.#random, count, setting);
      return { ...body, points: body.points.filter(this.#goalSees()) };
    });
  }

  #goalSees(): (point: Vec3) => boolean {
    const goalMw = invert(this.wMgoal);
    return (point) => this.#inView(...transformPoint(goalMw, point));
  }

  /** An Ornstein-Uhlenbeck process, as of a tracker that is handed its own prediction along the edge. */
  #strayAlong(edge: EdgePoint, point: Float32Array, elapsedSeconds: number): void {
    const kept = Math.exp(-elapsedSeconds / ALONG_EDGE.seconds);
    edge.strayPx = kept * edge.strayPx + Math.sqrt(1 - kept ** 2) * ALONG_EDGE.deviationPx * this.#random.normal();
    point[0] += edge.strayPx * edge.direction[0];
    point[1] += edge.strayPx * edge.direction[1];
  }

  #inView(x: number, y: number, z: number): boolean {
    const bounds = this.#bounds;
    if (this.#conditions.ignoreFieldOfView) return z > 0.2 * Math.hypot(x, y);
    return z > 0 && x > bounds[0] * z && y > bounds[1] * z && x < bounds[2] * z && y < bounds[3] * z;
  }

  #drawPartner(i: number): number {
    return this.#random.chance(this.#conditions.swapped) ? this.#random.index(this.scenePoints.length) : i;
  }

  /** 1 for the points nearest to the three centres. */
  #unshadowed(seconds: number): Uint8Array {
    const { shadowed = 0, radiusM } = this.#conditions;
    const visible = new Uint8Array(this.scenePoints.length).fill(1);
    if (shadowed === 0) return visible;
    const at = [0, 2, 4, 6, 8, 10].map(
      (i) => 0.7 * radiusM * Math.sin(this.#wander[i] + this.#wander[i + 1] * seconds),
    );
    const gap = (p: Vec3, i: number): number => (p[0] - at[i]) ** 2 + (p[1] - at[i + 1]) ** 2;
    const gaps = new Float32Array(this.scenePoints.map((p) => Math.min(gap(p, 0), gap(p, 2), gap(p, 4))));
    const reach = gaps.slice().sort()[Math.floor((1 - shadowed) * (gaps.length - 1))];
    return visible.map((_, i) => Number(gaps[i] <= reach));
  }
}
