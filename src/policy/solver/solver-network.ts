// The default architecture: a recurrent graph network that steers a small least-squares solver. The network supplies
// what geometry alone cannot (which matches to trust, where to start, how deep each point lies); the solver supplies
// the precision. docs/architecture.md walks through one step.
import { linearMap, outerSum, transform } from "../../compute/algebra.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { withoutGradient } from "../../compute/tape.js";
import type { Graph, Observation } from "../../graph/batch.js";
import type { Architecture, StatePart, Step } from "../network.js";
import { fitAffine, withOne, type AffineFit } from "./affine-fit.js";
import { graphNetwork, graphNetworkWeights } from "./graph-network.js";
import { solverLosses } from "./losses.js";
import { addProgress, distanceError } from "./pace.js";
import * as pose from "./pose-ops.js";
import { logInput } from "./pose-ops.js";
import { refine } from "./refine.js";
import { describeView, VIEW_FEATURES, type ViewChange } from "./view-change.js";

/** What is measured in one frame and read in the next, with no gradient between. */
const NOTES = { started: 1, map: 6, stretch: 2, tilt: 2, pose: 7, command: 6, progress: 2, cost: 1, trend: 4 };
type Notes = Record<keyof typeof NOTES, Matrix>;

const SIZES = {
  pointInputs: 10,
  graphInputs: VIEW_FEATURES + 13,
  pointOutputs: 5,
  graphOutputs: 5,
  reviewInputs: 8,
  reviewOutputs: 3,
};

const state = (width: number): StatePart[] => [
  { name: "hidden", per: "cluster", columns: width },
  // Inverse depth less one, and the weight of the evidence for it.
  { name: "depth", per: "point", columns: 2 },
  // Running means of being an outlier, and of the logarithm of the residual.
  { name: "record", per: "point", columns: 2 },
  { name: "notes", per: "graph", columns: Object.values(NOTES).reduce((sum, columns) => sum + columns) },
];

function unpack(packed: Matrix): Notes {
  let at = 0;
  const entries = Object.entries(NOTES).map(([name, size]) => [name, op.slice(packed, (at += size) - size, size)]);
  return Object.fromEntries(entries) as Notes;
}

const pack = (notes: Notes): Matrix => op.concat(...(Object.keys(NOTES) as (keyof Notes)[]).map((name) => notes[name]));

/** exp(centre + x), with x softly limited to ±reach. */
const positive = (x: Matrix, centre: number, reach: number): Matrix =>
  op.exp(op.affine(op.tanh(op.affine(x, 1 / reach)), reach, centre));
const blend = (old: Matrix, fresh: Matrix, share: Matrix): Matrix => op.add(old, op.mul(op.sub(fresh, old), share));
const trendInputs = linearMap(4, (trend) => trend.map((value) => 5 * value));

interface Evidence {
  notes: Notes;
  fit: AffineFit;
  view: ViewChange;
  count: Matrix;
  trend: Matrix;
  pointInputs: Matrix;
  graphInputs: Matrix;
}

/** Everything that the network reads, from fixed geometry. */
function gather(
  graph: Graph,
  basis: Matrix,
  { points, visible }: Observation,
  [, depth, record, packed]: Matrix[],
): Evidence {
  const graphs = graph.pointGraph;
  const notes = unpack(packed);
  const displacement = op.sub(points, graph.goal);
  const count = op.segmentSum(visible, graphs);
  // The fit begins with the matches that were right before and that follow the last frame's map.
  const surprise = op.squaredNorm(op.sub(displacement, transform(basis, notes.map, graphs)));
  const expected = op.affine(op.exp(op.mul(surprise, op.spread(op.affine(notes.started, -100), graphs))), 1, 0.02);
  const firstWeight = op.mul(op.mul(expected, visible), op.affine(op.slice(record, 0), -1, 1.02));
  const fit = fitAffine(basis, displacement, visible, firstWeight, count, graphs);
  const relief = op.slice(depth, 0);
  const view = describeView(basis, displacement, relief, fit, graphs);

  // Whether foreshortening grows or fades as the camera orbits shows if the tilt has the right sign.
  const change = op.mul(op.sub(view.stretch, notes.stretch), notes.started);
  const trend = op.add(op.affine(notes.trend, 0.7), op.concat(change, op.affine(notes.tilt, 0.06)));
  const pointInputs = op.concat(
    op.concat(view.pointFeatures, logInput(fit.misfit, 1e-3, 0.1), fit.weight),
    op.concat(op.affine(relief, 5), logInput(op.slice(depth, 1), 1e-4, 0.01), record),
  );
  const graphInputs = op.concat(
    op.concat(view.features, notes.started, op.affine(notes.tilt, 2), pose.compand(op.affine(change, 10), 0.03)),
    op.concat(pose.compand(trendInputs(trend), 0.1), logInput(notes.cost, 1e-8, 1e-6), logInput(fit.width, 1e-7, 1e-4)),
    op.div(op.segmentSum(fit.weight, graphs), op.affine(count, 1, 0.1)),
    logInput(
      outerSum(op.div(visible, op.spread(op.affine(count, 1, 0.1), graphs)), op.slice(depth, 1), graphs),
      1e-4,
      0.01,
    ),
  );
  return { notes, fit, view, count, trend, pointInputs, graphInputs };
}

function stepOf(graph: Graph, read: ReturnType<ReturnType<typeof graphNetwork>>): Step {
  const graphs = graph.pointGraph;
  const basis = withOne(graph.goal); // [N, 3]
  return (observation, last) => {
    const { points, visible } = observation;
    const [lastHidden, lastDepth, lastRecord] = last;
    const { notes, fit, view, trend, ...inputs } = withoutGradient(() => gather(graph, basis, observation, last));
    const { hidden, perPoint, perGraph, review } = read(
      observation,
      inputs.pointInputs,
      inputs.graphInputs,
      lastHidden,
    );
    const { origin } = view;

    // The network's correction to roll and zoom vanishes with the displacement, so the goal is an exact rest point.
    const correction = op.mul(op.slice(perGraph, 0, 4), op.div(view.motion, op.affine(view.motion, 1, 0.005)));
    const guess = {
      rotation: pose.normalise(pose.quaternionProduct(view.roll, pose.smallRotation(op.slice(correction, 0, 3)))),
      centre: op.mul(view.centre, positive(op.affine(op.slice(correction, 3), 0.3), 0, 1)),
    };
    const inlierLogit = op.affine(op.slice(perPoint, 0), 2, 2);
    const tail = op.affine(fit.misfit, 0.25, 1);
    const trust = op.mul(op.sigmoid(inlierLogit), op.div(visible, op.mul(tail, tail)));
    const weight = op.mul(trust, positive(op.slice(perPoint, 1), 0, 2));
    const relief = op.slice(lastDepth, 0);
    const slack = positive(op.slice(perPoint, 2), 6, 5);
    const stiffness = op.mul(op.mul(view.motion, view.motion), positive(op.slice(perGraph, 4), -6, 6));
    const problem = { graphs, basis, points, origin, inverseDepth: op.affine(relief, 1, 1), slack, weight, stiffness };
    const solved = refine(problem, guess);

    const turn = pose.rotationVector(solved.rotation);
    const distance = pose.lengthOf(origin);
    // The scene's centre goes straight to its place in the goal view, so the scene stays in sight.
    const travel = op.div(op.add(op.sub(solved.centre, origin), pose.crossRows(solved.centre, turn)), distance);

    const measured = withoutGradient(() => {
      const total = op.affine(op.segmentSum(trust, graphs), 1, 1e-3);
      const cost = op.div(outerSum(trust, solved.cost, graphs), op.clip(op.affine(total, 2, -6), 1));
      const baseline = op.div(pose.baselineOf(solved.centre, origin, pose.rotationOffset(solved.rotation)), distance);
      const now = op.concat(solved.rotation, baseline);
      const progress = addProgress(notes.progress, notes.pose, now, notes.command);
      const tilt = op.slice(
        pose.rotationVector(pose.quaternionProduct(pose.conjugate(view.roll), solved.rotation)),
        0,
        2,
      );
      const outcome = op.concat(
        op.concat(
          logInput(cost, 1e-8, 1e-6),
          logInput(op.squaredNorm(baseline), 1e-5, 0.01),
          op.affine(logInput(total, 1, 20), 3),
        ),
        op.concat(
          logInput(op.squaredNorm(solved.turned), 1e-5, 1e-3),
          logInput(op.squaredNorm(op.sub(tilt, notes.tilt)), 1e-5, 1e-3),
        ),
        op.concat(op.affine(logInput(progress, 0.02, 0.5), 2), distanceError(progress)),
      );
      const oddness = op.concat(
        op.affine(fit.weight, -1, 1),
        logInput(op.div(solved.cost, op.spread(op.affine(cost, 2, 1e-9), graphs)), 0.05, 1),
      );
      const record = blend(lastRecord, op.clip(oddness, -2, 2), op.affine(visible, 0.15));
      return { cost, pose: now, progress, tilt, outcome, record, error: distanceError(progress) };
    });
    const verdict = review(measured.outcome); // [B, 3]

    // Depth is learned over long baselines and kept when they shrink: a running mean, weighted by the evidence.
    const gates = op.add(op.slice(perPoint, 3, 2), op.spread(op.slice(verdict, 0, 2), graphs));
    const fresh = op.mul(op.mul(trust, solved.parallax), positive(op.slice(gates, 0), 0, 4));
    const fading = op.mul(visible, op.sigmoid(op.affine(op.slice(gates, 1), 2, -3)));
    const evidence = op.add(op.mul(op.slice(lastDepth, 1), op.affine(fading, -1, 1)), fresh);
    const share = op.div(fresh, op.affine(evidence, 1, 1e-3));
    const nextRelief = op.clip(op.add(relief, op.mul(share, solved.depthChange)), -0.7, 2);

    const logScale = op.mul(measured.error, op.sigmoid(op.affine(op.slice(verdict, 2), 2)));
    const { velocity, packed } = withoutGradient(() => {
      const command = op.concat(op.mul(travel, op.exp(logScale)), turn);
      const started = op.affine(notes.started, 0, 1);
      return {
        velocity: command,
        packed: pack({ ...measured, started, map: fit.map, stretch: view.stretch, command, trend }),
      };
    });
    const estimates = { graphs, visible, origin, guess, solved, inlierLogit, relief: nextRelief, logScale };
    return {
      velocity,
      state: [hidden, op.concat(nextRelief, evidence), measured.record, packed],
      losses: (labels) => solverLosses({ ...estimates, displacement: op.concat(travel, turn) }, labels),
    };
  };
}

export const SOLVER: Architecture = {
  defaultWidth: 32,
  clusterCount: (points) => Math.min(points, 8),
  state,
  weights: (width) => graphNetworkWeights(width, SIZES),
  bind(weights) {
    const readOf = graphNetwork(weights);
    return (graph) => stepOf(graph, readOf(graph));
  },
};
