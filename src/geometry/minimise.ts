// Nonlinear least squares over a few unknowns, where time is no concern.
import { Matrix, solve } from "ml-matrix";

/** Damped Gauss-Newton from zero, with derivatives by finite differences. */
export function minimise(count: number, residualsAt: (parameters: number[]) => number[]): number[] {
  const cost = (residuals: number[]): number => residuals.reduce((total, value) => total + value * value, 0);
  let best = Array<number>(count).fill(0);
  let residuals = residualsAt(best);
  for (let round = 0, damping = 1e-6; round < 30; round++) {
    const slopes = best.map((_, i) =>
      residualsAt(best.with(i, best[i] + 1e-7)).map((value, j) => (value - residuals[j]) / 1e-7),
    );
    const Jt = new Matrix(slopes);
    const normal = Jt.mmul(Jt.transpose());
    for (let i = 0; i < count; i++) normal.set(i, i, normal.get(i, i) * (1 + damping) + 1e-12);
    const step = solve(normal, Jt.mmul(Matrix.columnVector(residuals)), true).to1DArray();
    const trial = best.map((value, i) => value - step[i]);
    const after = residualsAt(trial);
    if (cost(after) < cost(residuals)) [best, residuals, damping] = [trial, after, damping / 10];
    else damping *= 100;
    if (!(Math.hypot(...step) > 1e-8)) break;
  }
  return best;
}
