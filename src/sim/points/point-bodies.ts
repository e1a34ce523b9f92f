// What shares the picture with the target in the point simulator, and how each body moves.
import type { Random } from "../../core/random.js";
import { compose, IDENTITY_POSE, invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { expRotation } from "../../geometry/rotation.js";
import { add, norm, scale, subtract, type Vec3 } from "../../geometry/vector.js";
import { inDisc } from "./point-scene.js";

export interface PointBody {
  /** In the world, when the goal was taught. */
  points: Vec3[];
  /** How it has moved since then. */
  wMtaught(seconds: number, wMc: Pose): Pose;
}

/** The target's size, and the goal's view of it. */
export interface Setting {
  radiusM: number;
  heightM: number;
  wMgoal: Pose;
  /** Left, top, right and bottom of the image, in the normalised plane. */
  bounds: readonly number[];
}

type DrawBody = (random: Random, count: number, setting: Setting) => PointBody;

/** A finger that has flexed stands this far from its place in the goal at most: 0.5% of the picture's width. */
const LARGEST_FLEX = 0.005;

const times = <T>(count: number, draw: () => T): T[] => Array.from({ length: count }, draw);
const signed = (random: Random, size: number): number => (random.chance(0.5) ? size : -size);

function onTable(random: Random, lengthM: number): Vec3 {
  const heading = random.between(0, 2 * Math.PI);
  return [lengthM * Math.cos(heading), lengthM * Math.sin(heading), 0];
}

/** A turn about the upright line through `pivot`, and then a slide. */
function slid(pivot: Vec3, turnRad: number, slide: Vec3): Pose {
  const turned = { R: expRotation([0, 0, turnRad]), t: IDENTITY_POSE.t };
  return { R: turned.R, t: add(subtract(pivot, transformPoint(turned, pivot)), slide) };
}

/** Draws places in the picture, from −1 to 1: on fingers that reach in from a side, on any patch, or all over it. */
function carriedPlaces(random: Random): () => [number, number] {
  const kind = random.unit();
  if (kind < 0.1) return () => [random.between(-1, 1), random.between(-1, 1)];
  const size = [random.between(0.05, 0.25), random.between(0.1, 0.4)];
  const centre = [random.between(0, 0.7), kind < 0.25 ? random.between(0, 0.6) : random.between(0.9, 1.2) - size[1]];
  const isPair = random.chance(0.75);
  const side = random.chance(0.5) ? 1 : signed(random, 1);
  const isUpright = random.chance(0.75);
  const hand = signed(random, 1);
  return () => {
    const along = (isPair ? signed(random, 1) : hand) * (centre[0] + size[0] * random.between(-1, 1));
    const across = side * (centre[1] + size[1] * random.between(-1, 1));
    return isUpright ? [along, across] : [across, along];
  };
}

/** Fingers, a tool, dirt on the lens, or a projector's dots. */
const carried: DrawBody = (random, count, { wMgoal, bounds: [left, top, right, bottom] }) => {
  const drawPlace = carriedPlaces(random);
  const depthM = norm(wMgoal.t); // any will do, since they never move in the picture
  const points = times(count, () => {
    const [x, y] = drawPlace().map((value) => (Math.max(-0.99, Math.min(0.99, value)) + 1) / 2);
    const ray: Vec3 = [left + x * (right - left), top + y * (bottom - top), 1];
    return transformPoint(wMgoal, scale(ray, depthM));
  });
  const flex = random.chance(0.25) ? random.between(0, LARGEST_FLEX) * (right - left) * depthM : 0;
  const cMtaught = compose({ R: IDENTITY_POSE.R, t: onTable(random, flex) }, invert(wMgoal));
  return { points, wMtaught: (_, wMc) => compose(wMc, cMtaught) };
};

/** The table about a part that has been put down elsewhere. Seen from the part, it is the table that has moved. */
const bench: DrawBody = (random, count, { radiusM, heightM }) => {
  const innerM = radiusM * (random.chance(0.8) ? random.between(0.9, 1.3) : random.between(0, 0.9));
  const outerM = Math.max(innerM, radiusM) * random.between(1.2, 2.2);
  const arcRad = random.chance(0.7) ? 2 * Math.PI : random.between(1.5, 2 * Math.PI);
  const firstRad = random.between(0, 2 * Math.PI);
  const points = times(count, (): Vec3 => {
    const rangeM = Math.sqrt(random.between(innerM ** 2, outerM ** 2));
    const angle = firstRad + arcRad * random.unit();
    return [rangeM * Math.cos(angle), rangeM * Math.sin(angle), -heightM / 2];
  });
  // A small move is the hard case, since it looks like parallax.
  const size = random.logBetween(0.05, 1.5);
  const slide = onTable(random, Math.min(size, 0.8) * radiusM * random.between(0.3, 1));
  const pose = slid([0, 0, 0], size * random.between(-1, 1), slide);
  return { points, wMtaught: () => pose };
};

/** A thing among the target's points. A hand moves it to and fro, or has moved it before. */
const handled: DrawBody = (random, count, { radiusM, heightM }) => {
  const sizeM = radiusM * random.between(0.15, 0.45);
  const centre = add(onTable(random, radiusM * Math.sqrt(random.unit())), [0, 0, heightM * random.between(0, 0.7)]);
  const depthM = random.chance(0.5) ? 0 : Math.min(heightM, sizeM);
  const points = times(count, () => {
    const [x, y] = inDisc(random);
    return add(centre, [x * sizeM, y * sizeM, depthM * random.between(-0.5, 0.5)]);
  });
  const stroke = onTable(random, radiusM * random.between(0.1, 0.7));
  const turnRad = random.chance(0.5) ? 0 : random.between(-1, 1);
  const paceRadPerSecond = random.logBetween(0.3, 3);
  const waitSeconds = random.chance(0.5) ? 0 : random.between(0, 1);
  const restingShare = random.chance(0.25) ? random.between(0.1, 1) : undefined;
  return {
    points,
    wMtaught(seconds) {
      const share = restingShare ?? (1 - Math.cos(paceRadPerSecond * Math.max(0, seconds - waitSeconds))) / 2;
      return slid(centre, share * turnRad, scale(stroke, share));
    },
  };
};

export const OTHER_BODIES = { carried, bench, handled };
export type OtherBody = keyof typeof OTHER_BODIES;

/** The target's motion on a belt that runs for `runSeconds`, at a twentieth to a half of its radius each second. */
export function beltMotion(random: Random, radiusM: number, runSeconds: number): PointBody["wMtaught"] {
  const velocity = onTable(random, radiusM * random.logBetween(0.05, 0.5));
  const spinRadPerSecond = random.chance(0.3) ? random.between(-0.3, 0.3) : 0;
  return (seconds) => {
    const ranSeconds = Math.min(seconds, runSeconds);
    return slid([0, 0, 0], spinRadPerSecond * ranSeconds, scale(velocity, ranSeconds));
  };
}
