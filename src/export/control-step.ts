// What an exported file computes: the network, inside the guards that `Controller` puts around it.
import * as tf from "@tensorflow/tfjs-core";
import { drawsRandomNumbers } from "../compute/compile/listing.js";
import * as op from "../compute/ops.js";
import type { Matrix } from "../compute/ops.js";
import { plainBackend } from "../compute/stock/kernels.js";
import { trace } from "../compute/trace.js";
import { LIMITS } from "../core/limits.js";
import { batchGraphs, disposeGraph, type Graph } from "../graph/batch.js";
import { ARCHITECTURES, type Model, uploadWeights } from "../policy/model.js";
import { type StatePart, stateShape } from "../policy/networks/network.js";
import { forAnySize, type Recording } from "./any-size.js";
import * as checks from "./input-checks.js";
import { GraphRecorder, refusal } from "./step-graph.js";
import type { Port, Side, StepGraph } from "./step-operations.js";

const floats = (name: string, shape: Side[], meaning: string): Port => ({ name, type: "float32", shape, meaning });
const indices = (name: string, side: Side, meaning: string): Port => ({ name, type: "int32", shape: [side], meaning });

const INPUTS = [
  floats("goal", ["points", 2], "The goal's keypoints in the normalised plane: ((u - cx) / fx, (v - cy) / fy)."),
  indices("cluster_of", "points", "Each point's cluster, from 0. Every cluster has a member."),
  indices("centres", "clusters", "For each cluster, the index of its member nearest to its per-axis median."),
  floats("distance", [1], "From the camera to the scene at the goal, in metres and above 0."),
  floats("points", ["points", 2], "Where each keypoint is now, in the normalised plane. Ignored where not visible."),
  floats("visible", ["points"], "1 for a keypoint that is matched in this frame, else 0."),
];

const OUTPUTS = [
  floats("velocity", [6], "vx, vy, vz in m/s and wx, wy, wz in rad/s in the camera's frame, with gain 1."),
  floats(
    "ok",
    [1],
    "1, or 0 with a zero velocity: under 3 visible points, points on a line, a goal, clusters or a distance that are not as described, or no finite state or result.",
  ),
];

const ROWS = { point: "points", cluster: "clusters", graph: 1 } as const;

function statePorts(parts: StatePart[], prefix: string, meaning: (name: string) => string): Port[] {
  return parts.map(({ name, per, columns }) => floats(`${prefix}_${name}`, [ROWS[per], columns], meaning(name)));
}

/**
 * Only shapes matter while tracing, so every input holds zeros. Where `ok` is 0, unusable inputs pass the state through,
 * and a state or velocity that is not finite starts it again from zero.
 */
function traceStep(model: Model, parts: StatePart[], graph: Graph, recorder: GraphRecorder): void {
  const input = (name: string, shape: [number, number]): Matrix => recorder.bind(op.zeros(shape), name);
  const column = (name: string, rows: number): Matrix =>
    input(recorder.add({ op: "resize", sizes: [-1, 1] }, [name]), [rows, 1]);
  const choose = (condition: Matrix, yes: Matrix, no: Matrix): Matrix => {
    const names = [condition, yes, no].map((matrix) => recorder.nameOf(matrix));
    return input(recorder.add({ op: "choose" }, names), yes.shape);
  };
  const output = (name: string, matrix: Matrix, shape: number[]): void =>
    void recorder.add({ op: "resize", sizes: shape }, [recorder.nameOf(matrix)], name);
  const floatColumn = (ids: string, rows: number): Matrix => column(recorder.add({ op: "toFloat" }, [ids]), rows);
  const allZero = (ids: string): string => recorder.add({ op: "sub" }, [ids, ids]);

  const { goal, pointGraph, clusterGraph } = graph;
  recorder.bind(goal, "goal");
  recorder.bind(graph.centres, recorder.add({ op: "gather" }, ["goal", "centres"]));
  recorder.bindSegments(graph.pointCluster, "cluster_of", true);
  recorder.bindSegments(pointGraph, allZero("cluster_of"), false);
  recorder.bindSegments(clusterGraph, allZero("centres"), false);
  const state = parts.map((part) => input(`state_${part.name}`, stateShape(part, graph)));

  const [given, flags] = [input("points", goal.shape), column("visible", pointGraph.rows)];
  const distance = column("distance", 1);
  const visible = checks.allOf(op.step(op.square(flags)), checks.isNormalised(given));
  const points = choose(visible, given, goal);
  const clustering = {
    clusterOf: floatColumn("cluster_of", pointGraph.rows),
    centres: floatColumn("centres", clusterGraph.rows),
    clusterOfCentre: floatColumn(recorder.add({ op: "gather" }, ["cluster_of", "centres"]), clusterGraph.rows),
  };
  const usable = checks.allOf(
    checks.isUsableDistance(distance),
    checks.isUsableGoal(graph),
    checks.isUsableClustering(clustering, graph),
    checks.spreadOut(points, visible, pointGraph),
    checks.spreadOut(goal, visible, pointGraph),
  );

  const next = ARCHITECTURES.get(model.architecture).bind(uploadWeights(model))(graph)({ points, visible }, state);
  const velocity = op.concat(op.mul(op.slice(next.velocity, 0, 3), distance), op.slice(next.velocity, 3, 3));
  // A maximum or a clip can hide a state's NaN from the velocity.
  const finiteStates = parts.map((part, i) => checks.isFiniteState(part, state[i], graph));
  const finite = checks.allOf(checks.isFiniteRow(velocity), ...finiteStates);
  const ok = checks.allOf(usable, finite);
  const zero = op.zeros([1, 1]);
  output("velocity", choose(ok, velocity, zero), [6]);
  output("ok", ok, [1]);
  parts.forEach(({ name, columns }, i) =>
    output(`next_${name}`, choose(usable, choose(finite, next.state[i], zero), state[i]), [-1, columns]),
  );
}

function recordAt(model: Model, points: number, clusters: number): Recording {
  const parts = ARCHITECTURES.get(model.architecture).state(model.width);
  const clusterOf = Int32Array.from({ length: points }, (_, i) => i % clusters);
  const graph = batchGraphs([
    { points: new Float32Array(2 * points), clusterOf, centres: clusterOf.slice(0, clusters) },
  ]);
  const recorder = new GraphRecorder();
  try {
    if (drawsRandomNumbers(() => tf.tidy(() => trace(() => traceStep(model, parts, graph, recorder), recorder)))) {
      throw refusal("draws random numbers, as tf.randomNormal, tf.randomUniform and tf.dropout do", "Leave them out");
    }
  } finally {
    disposeGraph(graph);
  }
  const inputs = statePorts(parts, "state", (name) => `Zeros for a new goal, then the last step's next_${name}.`);
  const outputs = statePorts(parts, "next", (name) => `The next step's state_${name}.`);
  return { graph: recorder.finish([...INPUTS, ...inputs], [...OUTPUTS, ...outputs]), points, clusters };
}

/** Call it with the device cpu active. The sizes are primes, so that no product of them is taken for another. */
export function recordControlStep(model: Model): StepGraph {
  plainBackend(); // it draws a random number when it loads, which the architecture must not be blamed for
  return forAnySize(recordAt(model, 5, 3), recordAt(model, 211, 17));
}

/** What a caller must know who has only the file. Values that start with a bracket are JSON. */
export function describeControlStep({ architecture, width }: Model, step: StepGraph): Record<string, string> {
  const counts: [number, number][] = [];
  for (let points = 3; points <= LIMITS.keypoints; points++) {
    const clusters = ARCHITECTURES.get(architecture).clusterCount(points);
    if (clusters !== counts.at(-1)?.[1]) counts.push([points, clusters]);
  }
  return {
    format: "cns-servo-step",
    version: "1",
    architecture,
    width: String(width),
    description:
      "One control step of a CNS image servo policy. The camera's axes are x right, y down, z forward. Move the " +
      "camera with twice the velocity. Verify the matches first: the file does not detect an unrelated picture. " +
      "Limit the speed, and stop when ok is 0. The file never says that it has arrived, and a small velocity does not.",
    inputs: JSON.stringify(step.inputs),
    outputs: JSON.stringify(step.outputs),
    clustering:
      "Once for each goal, take the count from the last row of cluster_counts, [fewest points, clusters], that the " +
      "number of points reaches. Run k-means on the goal's points with that count, starting from point 0 and then " +
      "always the point farthest from those chosen, for 12 rounds. Drop empty clusters and number the rest from 0.",
    cluster_counts: JSON.stringify(counts),
  };
}
