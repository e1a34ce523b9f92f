// Plays short episodes to an exported step and to `Controller`, and measures how far they differ.
import * as tf from "@tensorflow/tfjs";
import { Random } from "../core/random.js";
import { IDENTITY_POSE, move, transformPoint, type Twist } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import type { Controller } from "../policy/controller.js";
import type { StepGraph } from "./step-graph.js";

/** Runs an exported step on tensors. It is called inside `tf.tidy`. */
export type RunStep = (inputs: tf.NamedTensorMap, outputs: string[]) => tf.Tensor[];

const POINT_COUNTS = [4, 100, 300];
const STEPS = 6;
const LOST_STEP = 3;
const DISTANCE_M = 0.7;
const START: Twist = [0.12, -0.08, 0.1, 0.15, 0.2, -0.7];

/** The scene from a camera that is `share` of the way from the goal to the start. */
function view(scene: Vec3[], share: number, noise: () => number): Float32Array {
  const cMg = move(IDENTITY_POSE, START, share);
  const points = scene.map((point) => transformPoint(cMg, point));
  return Float32Array.from(points.flatMap(([x, y, z]) => [x / z + noise(), y / z + noise()]));
}

async function playEpisode(controller: Controller, step: StepGraph, run: RunStep, count: number): Promise<number> {
  const random = new Random(count);
  const scene = Array.from({ length: count }, (_, i): Vec3 => {
    const [angle, radius] = [(2 * Math.PI * i) / count, random.between(0.08, 0.2)];
    return [radius * Math.cos(angle), radius * Math.sin(angle), DISTANCE_M + random.between(-0.05, 0.05)];
  });
  const goal = view(scene, 0, () => 0);
  await controller.setTarget(goal, DISTANCE_M);
  const { clusterOf, centres } = controller;
  const sizes = { points: count, clusters: centres.length };
  const values: Record<string, Float32Array | Int32Array> = {
    goal,
    cluster_of: clusterOf,
    centres,
    distance: Float32Array.of(DISTANCE_M),
  };
  const outputNames = step.outputs.map(({ name }) => name);

  let largest = 0;
  for (let frame = 0; frame < STEPS; frame++) {
    // Each frame hides another cluster, and one hides all but two points.
    const isVisible = (cluster: number, i: number): boolean =>
      frame === LOST_STEP ? i < 2 : count < 8 || (cluster !== frame && random.chance(0.9));
    const visible = Float32Array.from(clusterOf, (cluster, i) => Number(isVisible(cluster, i)));
    const points = view(scene, 0.7 ** frame, () => random.between(-1e-3, 1e-3));
    Object.assign(values, { visible, points: points.map((value, i) => (visible[i >> 1] ? value : NaN)) });
    const wanted = await controller.step(values.points, visible);

    tf.tidy(() => {
      const inputs = step.inputs.map(({ name, shape }) => {
        const sides = shape.map((side) => (typeof side === "number" ? side : sizes[side]));
        return [name, values[name] ? tf.tensor(values[name], sides) : tf.zeros(sides)];
      });
      run(Object.fromEntries(inputs), outputNames).forEach((tensor, i) => {
        values[outputNames[i].replace(/^next_/, "state_")] = tensor.dataSync<"float32">().slice();
      });
    });
    const gaps = wanted.velocity.map((value, axis) => Math.abs(value - values.velocity[axis]));
    const speed = Math.hypot(...wanted.velocity);
    largest = Math.max(
      largest,
      Math.max(...gaps) / Math.max(1, speed),
      Math.abs(values.ok[0] - Number(wanted.status === "ok")),
    );
  }
  return largest;
}

/** The largest difference in velocity (relative, where that is above 1). It is NaN if the export gives NaN. */
export async function largestDifference(controller: Controller, step: StepGraph, run: RunStep): Promise<number> {
  let largest = 0;
  for (const count of POINT_COUNTS) largest = Math.max(largest, await playEpisode(controller, step, run, count));
  return largest;
}
