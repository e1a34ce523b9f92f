// Decides whether a frame's matches can determine a velocity at all.
import type { Random } from "../core/random.js";
import { mean } from "../core/statistics.js";

/** Points narrower than this share of their length count as a line. */
export const THINNEST = 0.012;
/** Fewer matches than this fit some affine map by chance, so they cannot be told from good ones. */
const FEWEST_TO_JUDGE = 8;
const SAMPLE = 48;
const TRIES = 150;

/** Standard deviations along the long and the short axis. */
export function extentOf(points: Float32Array, indices: readonly number[]): [long: number, short: number] {
  const [x0, y0] = [points[2 * indices[0]], points[2 * indices[0] + 1]];
  let sx = 0;
  let sy = 0;
  let xx = 0;
  let xy = 0;
  let yy = 0;
  for (const i of indices) {
    const x = points[2 * i] - x0;
    const y = points[2 * i + 1] - y0;
    sx += x;
    sy += y;
    xx += x * x;
    xy += x * y;
    yy += y * y;
  }
  const n = indices.length;
  const [a, b, c] = [xx / n - (sx / n) ** 2, xy / n - (sx * sy) / n ** 2, yy / n - (sy / n) ** 2];
  const gap = Math.hypot((a - c) / 2, b);
  return [Math.sqrt((a + c) / 2 + gap), Math.sqrt(Math.max(0, (a + c) / 2 - gap))];
}

export function isLine([long, short]: readonly [number, number]): boolean {
  return !(short > THINNEST * long);
}

const offset = (points: Float32Array, i: number, origin: number, axis: number): number =>
  points[2 * i + axis] - points[2 * origin + axis];

/** Whether a quarter of the matches follow one affine map, loosely enough to allow for depth and perspective. */
function agree(goal: Float32Array, seen: Float32Array, indices: number[], tolerance: number, random: Random): boolean {
  const stride = Math.ceil(indices.length / SAMPLE);
  const sample = indices.filter((_, i) => i % stride === 0);
  const needed = 3 + Math.max(sample.length < 10 ? 2 : 3, Math.ceil((sample.length - 3) / 4));
  for (let attempt = 0; attempt < TRIES; attempt++) {
    // The map [a b; c d] takes the sides u and v of a triangle in the goal to its sides p and q in the frame.
    const o = random.pick(sample);
    const i = random.pick(sample);
    const j = random.pick(sample);
    const u = { x: offset(goal, i, o, 0), y: offset(goal, i, o, 1) };
    const v = { x: offset(goal, j, o, 0), y: offset(goal, j, o, 1) };
    const p = { x: offset(seen, i, o, 0), y: offset(seen, i, o, 1) };
    const q = { x: offset(seen, j, o, 0), y: offset(seen, j, o, 1) };
    const area = u.x * v.y - u.y * v.x;
    const a = (p.x * v.y - q.x * u.y) / area;
    const b = (q.x * u.x - p.x * v.x) / area;
    const c = (p.y * v.y - q.y * u.y) / area;
    const d = (q.y * u.x - p.y * v.x) / area;
    // No camera mirrors a scene or squeezes it more than fivefold.
    if (!(a * d - b * c > 0.19 * (a * a + b * b + c * c + d * d))) continue;
    let count = 0;
    for (const k of sample) {
      const x = offset(goal, k, o, 0);
      const y = offset(goal, k, o, 1);
      const missX = a * x + b * y - offset(seen, k, o, 0);
      const missY = c * x + d * y - offset(seen, k, o, 1);
      if (missX * missX + missY * missY < tolerance * tolerance) count++;
    }
    if (count >= needed) return true;
  }
  return false;
}

/**
 * Whether one linear equation ties all the matches, as epipolar geometry seen from afar does. A few points at very
 * different depths pass this and no affine test.
 */
function shareEpipolarLines(goal: Float32Array, seen: Float32Array, indices: number[], tolerance: number): boolean {
  const columns = [goal, seen].flatMap((points) => [0, 1].map((axis) => indices.map((i) => points[2 * i + axis])));
  const means = columns.map((values) => mean(values));
  const centred = columns.map((values, i) => values.map((value) => value - means[i]));
  const M = centred.map((a, i) =>
    centred.map((b, j) => mean(a.map((value, k) => value * b[k])) - (i === j ? tolerance ** 2 : 0)),
  );
  // Elimination meets a negative pivot exactly if the covariance has an eigenvalue under the tolerance.
  return M.some((row, p) => {
    for (let i = p + 1; i < 4; i++) M[i] = M[i].map((value, j) => value - (M[i][p] * row[j]) / row[p]);
    return M[p][p] <= 0;
  });
}

/** Why these matches give no velocity, or undefined if they do. `indices` lists the visible points. */
export function whyLost(goal: Float32Array, seen: Float32Array, indices: number[], random: Random): string | undefined {
  const count = indices.length;
  if (count < 3) return `${count} matches are too few; at least 3 are needed`;
  const extent = extentOf(seen, indices);
  if (isLine(extent) || isLine(extentOf(goal, indices))) return `the ${count} matches lie on one line`;
  if (count < FEWEST_TO_JUDGE || agree(goal, seen, indices, 0.25 * Math.hypot(...extent), random)) return undefined;
  if (count <= SAMPLE && shareEpipolarLines(goal, seen, indices, 0.07 * Math.hypot(...extent))) return undefined;
  return `the ${count} matches do not agree on one motion`;
}
