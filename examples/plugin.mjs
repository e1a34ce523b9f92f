// A plug-in: an environment, a teacher and an architecture in one file, which may lie anywhere. See docs/plugins.md.
//   cns train --plugin plugin.mjs --arch votes --epochs 4 --schedule cosine --name votes
//   cns eval --plugin plugin.mjs --env docking --checkpoint checkpoints/<datetime>_votes
import * as tf from "@tensorflow/tfjs-core";
import { move } from "cns-servo";
import { layers, op, project, sampleGoalPose, TEACHERS } from "cns-servo/train";
import { registerArchitecture, registerEnvironment, registerTeacher } from "cns-servo/train";

const NOISE_PX = 0.3;
const FASTEST_TURN = 0.4; // rad/s at gain 1

// The last stretch of a docking: the camera already faces a plate squarely, and some of its marks flicker.
registerEnvironment("docking", {
  scene(random, { intrinsic }) {
    const within = (limit) => random.between(-limit, limit);
    const halfSideM = random.between(0.1, 0.25);
    const scenePoints = Array.from({ length: 24 }, () => [within(halfSideM), within(halfSideM), 0]);
    const wMgoal = sampleGoalPose(random);
    return {
      scenePoints,
      wMgoal,
      start: () => move(wMgoal, [within(0.1), within(0.1), within(0.15), 0, 0, within(0.7)], 1),
      observe(wMc) {
        const { points, visible } = project(scenePoints, wMc, intrinsic);
        return {
          points: points.map((value) => value + (NOISE_PX * random.normal()) / intrinsic.K[0]),
          visible: visible.map((seen) => seen && random.chance(0.9)),
        };
      },
    };
  },
});

// The centred teacher, slowed as a whole where it would turn fast.
registerTeacher("gentle", (wMc, wMgoal, centre) => {
  const twist = TEACHERS.centred(wMc, wMgoal, centre);
  const slowdown = Math.max(1, Math.hypot(...twist.slice(3)) / FASTEST_TURN);
  return twist.map((value) => value / slowdown);
});

// Each point votes for a velocity. The votes are averaged over the graph, and smoothed over time.
// N counts the points of a batch, and B its graphs. Stock tf operations mix with `op`, which alone would run faster.
registerArchitecture("votes", {
  defaultWidth: 32,
  training: { short: { teacher: "gentle", env: "docking", initLr: 1e-2, epochSamples: 16384 }, validationScenes: 30 },
  weights: (width) => ({
    ...layers.mlpWeights("gains", 6, width, 12),
    memory: { shape: [6], mean: -1 },
  }),
  state: () => [{ name: "velocity", per: "graph", columns: 6 }],
  bind(weights) {
    const gainsOf = layers.mlp(weights, "gains");
    const memory = op.sigmoid(weights.get("memory")); // [1, 6]
    return ({ goal, pointGraph }) =>
      ({ points, visible }, [last]) => {
        const count = op.clip(op.segmentSum(visible, pointGraph), 1); // [B, 1]
        const meanOf = (x) => op.div(op.segmentSum(op.mul(x, visible), pointGraph), count); // [N, C] -> [B, C]
        const centre = op.spread(meanOf(goal), pointGraph); // [N, 2]
        const offset = op.sub(goal, centre);
        const variance = op.shift(meanOf(op.squaredNorm(offset)), 1e-4); // [B, 1]
        const lever = op.div(offset, op.spread(variance, pointGraph)); // [N, 2]
        const flow = op.sub(points, goal);
        const gains = gainsOf(op.concat(op.scale(lever, 0.5), op.scale(centre, 5), op.scale(flow, 3))); // [N, 12]
        // A vote is in proportion to the flow, so it is zero at the goal whatever the weights.
        const votes = tf.sum(tf.mul(tf.reshape(gains, [-1, 6, 2]), tf.expandDims(flow, 1)), 2); // [N, 6]
        const velocity = op.lerp(meanOf(votes), last, memory); // [B, 6]
        const losses = ({ teacher }) => ({
          imitation: op.sqrt(op.shift(op.squaredNorm(op.sub(velocity, teacher)), 1e-6)),
          jerk: op.scale(op.squaredNorm(op.sub(velocity, last)), 0.1),
        });
        return { velocity, state: [velocity], losses };
      };
  },
});
