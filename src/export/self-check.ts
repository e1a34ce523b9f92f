// Plays short episodes to an exported step and to `Controller`, and measures how far they differ.
import * as tf from "@tensorflow/tfjs-core";
import { Random } from "../core/random.js";
import { IDENTITY_POSE, move, transformPoint, type Twist } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import type { Controller } from "../policy/controller.js";
import type { StepGraph } from "./step-operations.js";

/** Runs an exported step on tensors. It is called inside `tf.tidy`. */
export type RunStep = (inputs: tf.NamedTensorMap, outputs: string[]) => tf.Tensor[];

export interface Comparison {
  difference: number;
  rounding: number;
}

const POINT_COUNTS = [4, 100, 300];
const STEPS = 6;
const LOST_STEP = 3;
const DISTANCE_M = 0.7;
const START: Twist = [0.12, -0.08, 0.1, 0.15, 0.2, -0.7];

/** The scene from a camera that is `share` of the way from the goal to the start. */
function view(scene: Vec3[], share: number): Float32Array {
  const cMg = move(IDENTITY_POSE, START, share);
  const points = scene.map((point) => transformPoint(cMg, point));
  return Float32Array.from(points.flatMap(([x, y, z]) => [x / z, y / z]));
}

interface Episode {
  /** The step's inputs by name: those of the goal, and those of each frame. */
  fixed: Record<string, Float32Array | Int32Array>;
  frames: { points: Float32Array; visible: Float32Array }[];
  /** For each frame, the velocity and then `ok`. */
  answers: number[][];
}

/** `nudge` changes each coordinate by up to that share of itself. */
async function recordEpisode(controller: Controller, count: number, nudge: number): Promise<Episode> {
  const random = new Random(count);
  const scene = Array.from({ length: count }, (_, i): Vec3 => {
    const [angle, radius] = [(2 * Math.PI * i) / count, random.between(0.08, 0.2)];
    return [radius * Math.cos(angle), radius * Math.sin(angle), DISTANCE_M + random.between(-0.05, 0.05)];
  });
  const goal = view(scene, 0);
  await controller.setTarget(goal, DISTANCE_M);
  const { clusterOf, centres } = controller;
  const fixed = { goal, cluster_of: clusterOf, centres, distance: Float32Array.of(DISTANCE_M) };
  const episode: Episode = { fixed, frames: [], answers: [] };
  for (let frame = 0; frame < STEPS; frame++) {
    // Each frame hides another cluster, and one hides all but two points.
    const isVisible = (cluster: number, i: number): boolean =>
      frame === LOST_STEP ? i < 2 : count < 8 || (cluster !== frame && random.chance(0.9));
    const visible = Float32Array.from(clusterOf, (cluster, i) => Number(isVisible(cluster, i)));
    const points = view(scene, 0.7 ** frame).map((value, i) =>
      visible[i >> 1] ? (value + random.between(-1e-3, 1e-3)) * (1 + nudge * random.between(-1, 1)) : NaN,
    );
    const { velocity, status } = await controller.step(points, visible);
    episode.frames.push({ points, visible });
    episode.answers.push([...velocity, Number(status === "ok")]);
  }
  return episode;
}

function replay({ fixed, frames }: Episode, step: StepGraph, run: RunStep): number[][] {
  const sizes = { points: fixed.cluster_of.length, clusters: fixed.centres.length };
  const names = step.outputs.map(({ name }) => name);
  const values = { ...fixed };
  return frames.map((frame) =>
    tf.tidy(() => {
      Object.assign(values, frame);
      const inputs = step.inputs.map(({ name, shape }) => {
        const sides = shape.map((side) => (typeof side === "number" ? side : sizes[side]));
        return [name, values[name] ? tf.tensor(values[name], sides) : tf.zeros(sides)];
      });
      run(Object.fromEntries(inputs), names).forEach((tensor, i) => {
        values[names[i].replace(/^next_/, "state_")] = tensor.dataSync<"float32">().slice();
      });
      return [...values.velocity, ...values.ok];
    }),
  );
}

/** The largest difference, relative where the speed is above 1. NaN stays NaN. */
function gap(wanted: number[][], given: number[][]): number {
  const gaps = wanted.flatMap((row, frame) =>
    row.map((value, i) => Math.abs(value - given[frame][i]) / Math.max(1, Math.hypot(...row.slice(0, 6)))),
  );
  return Math.max(...gaps);
}

/**
 * `difference` is between the export's velocities and the controller's. `rounding` is how far the controller's own
 * velocities move when the last bit of the points does: no other runtime can be expected to come closer than that.
 */
export async function compareWith(controller: Controller, step: StepGraph, run: RunStep): Promise<Comparison> {
  let [difference, rounding] = [0, 0];
  for (const count of POINT_COUNTS) {
    const episode = await recordEpisode(controller, count, 0);
    difference = Math.max(difference, gap(episode.answers, replay(episode, step, run)));
    rounding = Math.max(rounding, gap(episode.answers, (await recordEpisode(controller, count, 2 ** -23)).answers));
  }
  return { difference, rounding };
}
