import type { Clusters } from "../graph/clusters.js";

/** A control law, for one goal at a time. Points are checked, and finite also where hidden. */
export interface Law {
  clusterCount(points: number): number;
  setGoal(points: Float32Array, clusters: Clusters): void;
  /** Six numbers, the linear ones in units of the distance prior. */
  velocity(points: Float32Array, visible: Float32Array): Promise<ArrayLike<number>>;
  dispose(): void;
}
