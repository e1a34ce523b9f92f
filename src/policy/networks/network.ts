// What an architecture provides. N points, C clusters, B graphs.
import type { Matrix } from "../../compute/ops.js";
import type { Graph, Observation } from "../../graph/batch.js";

/** What the simulator knows and the policy does not. */
export interface Labels {
  /** [B, 6]: the teacher's velocity, its linear part divided by the goal's distance. */
  teacher: Matrix;
  /** [B, 5]: the goal's rotation in the camera (quaternion xyzw), and log(distance now / distance at the goal). */
  pose: Matrix;
  /** [B, 2]: log(true distance / distance prior), and 1 where the policy's own velocity moved the camera. */
  scale: Matrix;
  /** [N, 1]: 1 for a right match. */
  inlier: Matrix;
  /** [N, 1]: a right match's squared distance from the truth, else 0. */
  squaredError: Matrix;
  /** [N, 1]: the logarithm of the depth in the goal view, in any unit. */
  logDepth: Matrix;
}

/** Each is [B, 1]. Training minimises their sum, and TensorBoard shows each by its name. */
export type Losses = Record<string, Matrix>;

export interface StepOutput {
  /** [B, 6]; the linear part is in units of the distance prior. */
  velocity: Matrix;
  state: Matrix[];
  losses(labels: Labels): Losses;
}

export type Step = (observation: Observation, state: Matrix[]) => StepOutput;

/** A part of the recurrent state. All of it is zero for a new goal. */
export interface StatePart {
  name: string;
  per: "point" | "cluster" | "graph";
  columns: number;
}

export interface WeightSpec {
  /** As stored: [outputs, inputs] or [outputs]. */
  shape: number[];
  /** Initial values are uniform in mean ± range. */
  mean: number;
  range: number;
}

export type WeightSpecs = Record<string, WeightSpec>;
/** The weights as plain numbers, in the order of their specs. */
export type Tensors = Map<string, { shape: number[]; data: Float32Array }>;
/** A vector is held as [1, outputs]. */
export type Weights = ReadonlyMap<string, Matrix>;

export function stateShape({ per, columns }: StatePart, graph: Graph): [rows: number, columns: number] {
  const rows = { point: graph.pointGraph.rows, cluster: graph.clusterGraph.rows, graph: graph.clusterGraph.count };
  return [rows[per], columns];
}
