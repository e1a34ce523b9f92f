// The problem of gauss-newton.ts in plain double precision, written from its formulas and not from its code.
import { Matrix, solve } from "ml-matrix";
import * as op from "../../../../src/compute/ops.js";
import { Segments } from "../../../../src/compute/segments.js";
import {
  apply,
  expRotation,
  logRotation,
  multiply,
  toQuaternion,
  transpose,
} from "../../../../src/geometry/rotation.js";
import { add, scale, subtract } from "../../../../src/geometry/vector.js";

/** π(R·m + ρ·(c − R·c*)) */
export function project({ R, centre }, goalCentre, ray, inverseDepth) {
  const [x, y, z] = add(apply(R, ray), scale(subtract(centre, apply(R, goalCentre)), inverseDepth));
  return [x / z, y / z];
}

/** Moves a pose by (δc, δω). */
export function perturb({ R, centre }, step) {
  return { R: multiply(expRotation(step.slice(3, 6)), R), centre: add(centre, step.slice(0, 3)) };
}

/** The columns of the derivative of a list of numbers by another, by central differences. */
export function differences(f, x, h) {
  return x.map((value, i) => {
    const above = f(x.with(i, value + h));
    const below = f(x.with(i, value - h));
    return above.map((_, k) => (above[k] - below[k]) / (2 * h));
  });
}

/**
 * A scene with relief, seen after a turn of up to `angle` about each axis.
 * `noise` spoils the points, the priors and the start alike. `weightScale` multiplies the whole cost.
 */
export function drawScene(random, { count, angle, noise = 0, weightScale = 1 }) {
  const within = (limit) => random.between(-limit, limit);
  const list = (draw) => Array.from({ length: count }, draw);
  const goalCentre = [within(0.1), within(0.1), 1];
  const truth = {
    R: expRotation([within(angle), within(angle), within(3)]),
    centre: [within(0.2), within(0.2), random.between(1.2, 1.5)],
  };
  const rays = list(() => [within(0.5), within(0.5), 1]);
  const inverseDepths = list(() => 1 + within(0.2));
  const seen = rays.map((ray, i) => project(truth, goalCentre, ray, inverseDepths[i]));
  const depthVariance = list(() => random.logBetween(20, 400));
  return {
    goalCentre,
    truth,
    rays,
    inverseDepths,
    points: seen.map((point) => point.map((value) => value + noise * random.normal())),
    start: perturb(truth, [0.02, 0.02, 0.02, 5 * noise, 5 * noise, 5 * noise].map(within)),
    weight: list(() => weightScale * random.between(0.3, 3)),
    priorInverseDepth: inverseDepths.map((value, i) => value + noise * Math.sqrt(depthVariance[i]) * random.normal()),
    depthVariance,
    rotationPriorWeight: [weightScale * random.logBetween(0.01, 0.1)],
  };
}

/** The terms whose squares add up to the cost E, at the unknowns (δc, δω, d₁, d₂, …), counted from the start. */
function costTerms(scene, unknowns) {
  const pose = perturb(scene.start, unknowns);
  const fromPoints = scene.rays.flatMap((ray, i) => {
    const depthChange = unknowns[6 + i];
    const [x, y] = project(pose, scene.goalCentre, ray, scene.priorInverseDepth[i] + depthChange);
    const terms = [scene.points[i][0] - x, scene.points[i][1] - y, depthChange / Math.sqrt(scene.depthVariance[i])];
    return scale(terms, Math.sqrt(scene.weight[i]));
  });
  return [...fromPoints, ...scale(unknowns.slice(3, 6), Math.sqrt(scene.rotationPriorWeight[0]))];
}

/** The minimum of E, by dense least squares with numerical derivatives: no Schur complement and no damping. */
export function minimise(scene, unknowns = Array(6 + scene.rays.length).fill(0)) {
  const terms = (at) => costTerms(scene, at);
  for (let round = 0; round < 50; round++) {
    const jacobian = new Matrix(differences(terms, unknowns, 1e-5)).transpose();
    const step = solve(jacobian, Matrix.columnVector(terms(unknowns))).to1DArray();
    unknowns = unknowns.map((value, i) => value - step[i]);
    if (Math.hypot(...step) < 1e-10)
      return { ...perturb(scene.start, unknowns), unknowns, depthChange: unknowns.slice(6) };
  }
  throw new Error("The reference did not converge.");
}

export const angleBetween = (a, b) => Math.hypot(...logRotation(multiply(a, transpose(b))));

/** Several scenes as one batch of the solver. */
export function toProblem(scenes) {
  const rows = (name, columns) => op.matrix(scenes.map((scene) => scene[name]).flat(2), columns);
  const graphOf = Int32Array.from(scenes.flatMap(({ rays }, graph) => rays.map(() => graph)));
  return {
    graphs: new Segments(graphOf, scenes.length),
    goalRays: rows("rays", 3),
    points: rows("points", 2),
    goalCentre: rows("goalCentre", 3),
    weight: rows("weight", 1),
    priorInverseDepth: rows("priorInverseDepth", 1),
    depthVariance: rows("depthVariance", 1),
    rotationPriorWeight: rows("rotationPriorWeight", 1),
  };
}

export function toScenePose(poses) {
  const rotations = poses.flatMap(({ R }) => toQuaternion(R));
  const centres = poses.flatMap(({ centre }) => centre);
  return { rotation: op.matrix(rotations, 4), centre: op.matrix(centres, 3) };
}
