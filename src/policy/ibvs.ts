// The classical baseline: image-based visual servoing with the mean of the current and the goal interaction matrix,
// every point at the prior distance, and Tukey weights against wrong matches.
import { Matrix, solve } from "ml-matrix";
import { median } from "../core/statistics.js";
import type { Law } from "./law.js";

const ROUNDS = 5;
/** Tukey's limit, in medians of the residuals' lengths. */
const CUT = 4.5;
/** Fewer points than this leave no redundancy to find outliers by. */
const FEWEST_TO_WEIGH = 8;

/** How the x and y of a point at unit depth move with the camera's twist. */
const interaction = (x: number, y: number): number[][] => [
  [-1, 0, x, x * y, -1 - x * x, y],
  [0, -1, y, 1 + y * y, -x * y, -x],
];

/** Rows are six slopes and the wanted motion. */
function leastSquares(rows: number[][], weights: number[]): number[] {
  const sums = new Float64Array(42);
  rows.forEach((row, r) => {
    const weight = weights[r >> 1];
    for (let i = 0; i < 6 && weight > 0; i++) for (let j = 0; j < 7; j++) sums[7 * i + j] += weight * row[i] * row[j];
  });
  const system = Matrix.from1DArray(6, 7, [...sums]);
  return solve(system.subMatrix(0, 5, 0, 5).add(Matrix.eye(6, 6, 1e-6)), system.getColumnVector(6)).to1DArray();
}

function ibvsVelocity(goal: Float32Array, points: Float32Array, visible: Float32Array): number[] {
  const rows: number[][] = [];
  visible.forEach((isVisible, i) => {
    if (!isVisible) return;
    const [now, wanted] = [points, goal].map((set) => interaction(set[2 * i], set[2 * i + 1]));
    for (const axis of [0, 1]) {
      const slopes = now[axis].map((value, k) => (value + wanted[axis][k]) / 2);
      rows.push([...slopes, goal[2 * i + axis] - points[2 * i + axis]]);
    }
  });
  let weights = new Array<number>(rows.length / 2).fill(1);
  let twist = leastSquares(rows, weights);
  for (let round = 0; round < ROUNDS && weights.length >= FEWEST_TO_WEIGH; round++) {
    const misses = rows.map((row) => twist.reduce((rest, value, k) => rest - value * row[k], row[6]));
    const lengths = weights.map((_, i) => Math.hypot(misses[2 * i], misses[2 * i + 1]));
    const limit = CUT * median(lengths) + 1e-6;
    weights = lengths.map((length) => Math.max(0, 1 - (length / limit) ** 2) ** 2);
    twist = leastSquares(rows, weights);
  }
  // Near half a turn the mean matrix is singular. No start is farther than this from its goal.
  const excess = Math.max(1, Math.hypot(...twist) / Math.PI);
  return twist.map((value) => value / excess);
}

export function ibvsLaw(): Law {
  let goal: Float32Array;
  return {
    clusterCount: () => 1,
    setGoal: (points) => void (goal = points),
    velocity: async (points, visible) => ibvsVelocity(goal, points, visible),
    dispose: () => undefined,
  };
}
