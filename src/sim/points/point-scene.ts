// Clouds of 3-D points for the point simulator.
import type { Random } from "../../core/random.js";
import { transformPoint, type Pose } from "../../geometry/pose.js";
import { add, norm, scale, type Vec3 } from "../../geometry/vector.js";
import { apply, expRotation, multiply } from "../../geometry/rotation.js";

export interface CloudShape {
  count: number;
  radiusM: number;
  heightM: number;
  /** The points outside patches lie on the floor of the cylinder, as on a table, instead of filling it. */
  table?: boolean;
}

export function inDisc(random: Random): [number, number] {
  const [radius, angle] = [Math.sqrt(random.unit()), random.between(0, 2 * Math.PI)];
  return [radius * Math.cos(angle), radius * Math.sin(angle)];
}

/**
 * Points in a cylinder about the origin. In half of the clouds most lie in a few tilted elliptical patches.
 * Points that `accept` turns down are drawn again, ever nearer to the origin.
 */
export function scatterPoints(random: Random, shape: CloudShape, accept: (point: Vec3) => boolean): Vec3[] {
  const { count, radiusM, heightM, table } = shape;
  const anywhere = (): Vec3 => {
    const [x, y] = inDisc(random);
    return [x * radiusM, y * radiusM, heightM * random.between(-0.5, 0.5)];
  };
  const patchy = count > 8 && (table || random.chance(0.5));
  const patches = Array.from({ length: patchy ? 3 + random.index(Math.floor(Math.log2(count)) - 2) : 0 }, () => {
    const tilt = Math.min(0.8, (1.5 * heightM) / radiusM) * random.unit();
    const turn = (): Vec3 => [0, 0, random.between(0, 2 * Math.PI)];
    const R = [turn(), [tilt, 0, 0] as const, turn()].map(expRotation).reduce(multiply);
    return { centre: anywhere(), R, axesM: [0, 1].map(() => radiusM * random.between(0.1, 0.4)) };
  });
  const draw = (): Vec3 => {
    if (!patchy || random.chance(table ? 0.5 : 0.2)) {
      const [x, y, z] = anywhere();
      return [x, y, table ? -heightM / 2 : z];
    }
    const [{ centre, R, axesM }, [x, y]] = [random.pick(patches), inDisc(random)];
    return add(centre, apply(R, [x * axesM[0], y * axesM[1], 0]));
  };
  const points: Vec3[] = [];
  for (let misses = 0; points.length < count;) {
    const [x, y, z] = draw();
    const shrink = 1 / (1 + Math.floor(misses / 200));
    const point: Vec3 = [x * shrink, y * shrink, z * shrink];
    misses = accept(point) || misses > 5000 ? 0 : misses + 1;
    if (misses === 0) points.push(point);
  }
  return points;
}

/**
 * Points all over the goal's picture, on a few slanted surfaces such as walls and shelves. The farthest is up to
 * `depthRatio` times as far as the nearest. `bounds` are the picture's left, top, right and bottom.
 */
export function furnishRoom(
  random: Random,
  count: number,
  depthRatio: number,
  wMgoal: Pose,
  [left, top, right, bottom]: readonly number[],
): Vec3[] {
  const reach = Math.sqrt(depthRatio);
  const drawPlace = (): number[] => [random.between(left, right), random.between(top, bottom)];
  const surfaces = Array.from({ length: 2 + random.index(6) }, () => ({
    place: drawPlace(),
    inverseDepth: random.logBetween(1 / reach, reach),
    slant: [random.between(-1, 1), random.between(-1, 1)],
  }));
  const spread = random.between(0.3, 1);
  return Array.from({ length: count }, () => {
    const { place, inverseDepth, slant } = random.pick(surfaces);
    const offset = drawPlace().map((value, axis) => spread * (value - place[axis]));
    const onSurface = inverseDepth * (1 + slant[0] * offset[0] + slant[1] * offset[1]);
    const depthM = norm(wMgoal.t) / Math.max(1 / reach, Math.min(reach, onSurface));
    return transformPoint(wMgoal, scale([place[0] + offset[0], place[1] + offset[1], 1], depthM));
  });
}
