// `cns-servo/train`: training, and what an architecture, a loss, a teacher or an environment is written with.
// The declarations of tfjs use the type Long without naming its package.
/// <reference types="long" preserve="true" />
export { train, type TrainOptions, type TrainResult } from "./train.js";
export { registerArchitecture, registerEnvironment, registerTeacher } from "./plugins/register.js";

export * as layers from "./plugins/layers.js";
export * as op from "./plugins/op.js";
export type { Matrix } from "../compute/ops.js";
export type { Segments } from "../compute/segments.js";
export type { Graph, Observation } from "../graph/batch.js";
export type { Labels, Losses, StatePart, Weights } from "../policy/networks/network.js";
export type {
  UserArchitecture as Architecture,
  UserStepOutput as StepOutput,
} from "../policy/networks/user-architecture.js";

export { type Teacher, TEACHERS } from "../sim/teachers.js";

export type { Random } from "../core/random.js";
export type { Vec3 } from "../geometry/vector.js";
export type { Bodies } from "../sim/bodies.js";
export {
  type PointScene,
  project,
  type SceneRequest,
  type SceneView,
  type UserEnvironment as Environment,
} from "../sim/environments/environment.js";
export { sampleGoalPose, sampleStartPose } from "../sim/scenes/poses.js";
