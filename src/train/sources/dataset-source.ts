// Training episodes from recorded trajectories, and their mixing with a simulator's.
import type { Random } from "../../core/random.js";
import { norm, subtract, type Vec3 } from "../../geometry/vector.js";
import { TARGET_BODY } from "../../sim/bodies.js";
import { largestBody, type Lead } from "../../sim/largest-body.js";
import { scenePointsOf, type Trajectory } from "../../sim/trajectory.js";
import type { Datasets } from "./datasets.js";
import type { EpisodeSource, TrainingEpisode, TrainingFrame } from "./source.js";

const FEWEST_POINTS = 32;
/** Four matches fix a pose. A sample of the keypoints need not keep the whole lead that the recording has. */
const BARE_LEAD: Lead = { matches: 4, factor: 1.1 };
const GROWTH = 1.5;
/** The longest time between two frames of a replay. */
const SLOWEST_SECONDS = 0.1;
const SHORT_SECONDS = 1.5;

function pointsOf(points: Float32Array, nodes: readonly number[]): Float32Array {
  return new Float32Array(2 * nodes.length).map((_, i) => points[2 * nodes[i >> 1] + (i & 1)]);
}

function frameOf({ points, visible, wMc, bodies }: TrainingFrame, nodes: readonly number[]): TrainingFrame {
  const flagsOf = (flags: Uint8Array): Uint8Array => Uint8Array.from(nodes, (node) => flags[node]);
  const frame = { points: pointsOf(points, nodes), visible: flagsOf(visible), wMc };
  return bodies ? { ...frame, bodies: { ...bodies, bodyOf: flagsOf(bodies.bodyOf) } } : frame;
}

/** A random part of the keypoints. Among several bodies it grows until the target is the largest in every frame. */
function sampleNodes({ frames, wMgoal }: Trajectory, scenePoints: readonly Vec3[], random: Random): number[] {
  const total = scenePoints.length;
  let count = Math.round(random.logBetween(Math.min(FEWEST_POINTS, total), total));
  const order = random.shuffle([...scenePoints.keys()]);
  const isFair = (nodes: readonly number[]): boolean =>
    frames.every(
      ({ bodies, ...frame }) =>
        !bodies || largestBody({ scenePoints, wMgoal }, { ...frame, bodies }, BARE_LEAD, nodes) === TARGET_BODY,
    );
  while (count < total && !isFair(order.slice(0, count))) count = Math.ceil(GROWTH * count);
  return order.slice(0, count);
}

/** Each replay takes some of the keypoints, at its own frame rate, so that a small dataset is not learnt by heart. */
export function replay(trajectory: Trajectory, random: Random, long: boolean): TrainingEpisode {
  const { frames, wMgoal, centre } = trajectory;
  const scenePoints = scenePointsOf(trajectory);
  const kept = sampleNodes(trajectory, scenePoints, random);
  const frameAt = (index: number): TrainingFrame => frameOf(frames[index], kept);
  const period = frames.length > 1 ? frames[1].seconds - frames[0].seconds : 0;
  const stride = 1 + random.index(period > 0 ? Math.round(SLOWEST_SECONDS / period) : 1);
  let [at, endSeconds] = [0, Infinity];
  return {
    goalPoints: pointsOf(trajectory.goalPoints, kept),
    scenePoints: kept.map((i) => scenePoints[i]),
    wMgoal,
    distancePrior: norm(subtract(wMgoal.t, centre)),
    recorded: true,
    async begin() {
      // Most of a recording is spent next to the goal, so early starts are favoured.
      at = Math.floor(frames.length * (long ? 0.1 : 0.8) * random.unit() ** 3);
      endSeconds = long ? Infinity : frames[at].seconds + SHORT_SECONDS;
      return frameAt(at);
    },
    async advance() {
      at += stride;
      return at < frames.length && frames[at].seconds <= endSeconds ? frameAt(at) : undefined;
    },
  };
}

/** Replays all of the datasets but what is held out. */
export function datasetSource({ files, read }: Datasets, long: boolean): EpisodeSource {
  return { episode: async (random) => replay(await read(random.pick(files)), random, long) };
}

/** `share` of the episodes come from `added`, and the rest from `base`. */
export function mixSources(base: EpisodeSource, added: EpisodeSource, share: number): EpisodeSource {
  return {
    episode: (random) => (random.chance(share) ? added : base).episode(random),
    async dispose() {
      await base.dispose?.();
      await added.dispose?.();
    },
  };
}
