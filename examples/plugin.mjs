// A plug-in: an architecture, a teacher and an environment in one file, which may lie anywhere. See docs/plugins.md.
//   cns train --plugin plugin.mjs --arch pooled --minutes 1 --name pooled
//   cns eval --plugin plugin.mjs --env docking --checkpoint checkpoints/<datetime>_pooled
import { move } from "cns-servo";
import { layers, op, project, sampleGoalPose, TEACHERS } from "cns-servo/train";
import { registerArchitecture, registerEnvironment, registerTeacher } from "cns-servo/train";

const NOISE_PX = 0.3;
const FASTEST_TURN = 0.4; // rad/s at gain 1
const MAGNIFICATION = 5; // brings points and flows to about 1

// A fixture with twelve marks, which the arm has already brought into view. Some marks flicker.
registerEnvironment("docking", {
  scene(random, { intrinsic }) {
    const spread = (limit) => random.between(-limit, limit);
    const scenePoints = Array.from({ length: 12 }, (_, i) => {
      const angle = (Math.PI * i) / 6 + spread(0.1);
      const radiusM = 0.17 + spread(0.01);
      return [radiusM * Math.cos(angle), radiusM * Math.sin(angle), 0];
    });
    const wMgoal = sampleGoalPose(random);
    return {
      scenePoints,
      wMgoal,
      start: () => move(wMgoal, [spread(0.1), spread(0.1), spread(0.1), 0, 0, spread(0.6)], 1),
      observe(wMc) {
        const { points, visible } = project(scenePoints, wMc, intrinsic);
        return {
          points: points.map((value) => value + (NOISE_PX * random.normal()) / intrinsic.K[0]),
          visible: visible.map((seen) => seen && random.chance(0.95)),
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

// Each point votes for a velocity, and the votes are averaged over the graph and smoothed over time.
// N counts the points of a batch and B its graphs.
registerArchitecture("pooled", {
  defaultWidth: 32,
  training: { short: { teacher: "gentle", env: "docking", initLr: 1e-2, epochSamples: 16384 }, validationScenes: 30 },
  weights: (width) => ({
    ...layers.mlpWeights("gain", 4, width, 12),
  }),
  state: () => [{ name: "velocity", per: "graph", columns: 6 }],
  bind(weights) {
    const gainsOf = layers.mlp(weights, "gain");
    return ({ goal, pointGraph }) =>
      ({ points, visible }, [last]) => {
        const flow = op.scale(op.sub(points, goal), MAGNIFICATION); // [N, 2]
        const gains = gainsOf(op.scale(op.concat(goal, points), MAGNIFICATION)); // [N, 12]
        // A vote is linear in the flow, so it is zero at the goal whatever the weights.
        const [alongX, alongY] = [0, 1].map((axis) => op.mul(op.slice(gains, 6 * axis, 6), op.slice(flow, axis)));
        const votes = op.mul(op.add(alongX, alongY), visible); // [N, 6]
        const count = op.clip(op.segmentSum(visible, pointGraph), 1); // [B, 1]
        const mean = op.div(op.segmentSum(votes, pointGraph), count); // [B, 6]
        const velocity = op.add(op.scale(mean, 0.8), op.scale(last, 0.2));
        const losses = ({ teacher }) => ({
          velocity: op.sqrt(op.shift(op.squaredNorm(op.sub(velocity, teacher)), 1e-6)),
          jerk: op.scale(op.squaredNorm(op.sub(velocity, last)), 0.01),
        });
        return { velocity, state: [velocity], losses };
      };
  },
});
