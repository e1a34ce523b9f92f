// Speed figures of this machine: the matmul rate, training throughput and the control step.
import * as tf from "@tensorflow/tfjs-core";
import { openDevice } from "../compute/device.js";
import { work } from "../compute/kernels.js";
import { dense, matrix } from "../compute/ops.js";
import { Random } from "../core/random.js";
import { quantile } from "../core/statistics.js";
import { move } from "../geometry/pose.js";
import { Controller, type ControllerOptions } from "../policy/controller.js";
import { POINT_CONDITIONS } from "../sim/points/conditions.js";
import { PointWorld } from "../sim/points/point-world.js";
import { sampleGoalPose } from "../sim/scenes/poses.js";
import { Optimiser } from "./optimisers/optimiser.js";
import { startRun } from "./run.js";
import type { Settings } from "./settings.js";
import { WorkerPool } from "./workers/worker-pool.js";

export interface Throughput {
  architecture: string;
  workers: number;
  /** False on a GPU, and for an architecture that runs operation by operation. */
  isCompiled: boolean;
  samplesPerSecond: number;
  /** Of matrix products, on one worker. */
  gflops: number;
}

export interface Latency {
  points: number;
  medianMs: number;
  p99Ms: number;
}

async function timed(action: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

/** Repeats for about this long, and at least once. Gives each turn's milliseconds. */
async function repeat(seconds: number, action: () => Promise<unknown>): Promise<number[]> {
  const times: number[] = [];
  for (const end = performance.now() + 1000 * seconds; times.length === 0 || performance.now() < end;) {
    times.push(await timed(action));
  }
  return times;
}

/** The best rate of a 512×128×128 product on one thread, by our kernel or by that of tfjs. */
export async function matmulGflops(device?: string): Promise<number> {
  (await openDevice(device)).activate();
  const random = new Random(0);
  const [a, b] = [512, 128].map((rows) =>
    matrix(
      Float32Array.from({ length: rows * 128 }, () => random.unit()),
      128,
    ),
  );
  let leastMs = Infinity;
  for (const product of [dense, tf.matMul<tf.Tensor2D>]) {
    const times = await repeat(0.3, async () => {
      const results = Array.from({ length: 10 }, () => product(a, b));
      await results[9].data();
      tf.dispose(results);
    });
    leastMs = Math.min(leastMs, ...times);
  }
  tf.dispose([a, b]);
  return (10 * 2 * 512 * 128 * 128) / leastMs / 1e6;
}

/** Whole updates, simulation and optimiser included, after as long again, in which Node optimises the simulator. */
export async function measureTraining(
  chosen: Partial<Settings>,
  device: string,
  workers: number,
  seconds: number,
): Promise<Throughput> {
  const run = await startRun(chosen);
  const { settings } = run;
  const pool = await WorkerPool.open(settings, device, workers);
  const optimiser = new Optimiser(settings.optimiser, await openDevice(device), run);
  const samples = settings.batchSize * settings.steps;
  let update = 0;
  const step = async (): Promise<void> => {
    const { gradient } = await pool.gradient(optimiser.weights, { update: update++, resetEpisodes: false });
    await optimiser.update(gradient, 1 / samples, settings.initLr, settings.weightDecay);
    gradient.dispose();
  };
  try {
    await step(); // it waits for the threads to start
    await repeat(seconds, step);
    const [flopsBefore, first] = [work.flops, update];
    const ms = await timed(() => repeat(seconds, step));
    const samplesPerSecond = (1000 * samples * (update - first)) / ms;
    const gflops = (work.flops - flopsBefore) / ms / 1e6;
    return { architecture: settings.arch, workers, isCompiled: pool.isCompiled, samplesPerSecond, gflops };
  } finally {
    optimiser.dispose();
    await pool.dispose();
  }
}

export async function measureSteps(
  options: ControllerOptions,
  counts: readonly number[],
  seconds: number,
): Promise<Latency[]> {
  const controller = await Controller.create(options);
  const latencies: Latency[] = [];
  try {
    for (const points of counts) {
      const random = new Random(points);
      const conditions = { ...POINT_CONDITIONS[points <= 16 ? "sparse" : "usual"], count: [points, points] as const };
      const world = new PointWorld(random, conditions, sampleGoalPose(random));
      const frame = world.observe(move(world.wMgoal, [0.02, 0, -0.05, 0, 0.05, 0.5], 1), 0.02);
      await controller.setTarget(world.goalPoints, world.distancePrior);
      const step = (): Promise<unknown> => controller.step(frame.points, frame.visible);
      await repeat(seconds / 2, step);
      const times = await repeat(seconds, step);
      latencies.push({ points, medianMs: quantile(times, 0.5), p99Ms: quantile(times, 0.99) });
    }
    return latencies;
  } finally {
    await controller.dispose();
  }
}
