// `cns-servo/sim`: simulated worlds, and a robot to servo in them.
export { poseError, type Pose } from "../geometry/pose.js";
export { createFlatWorld, type FlatWorldOptions } from "./scenes/flat-world.js";
export type { SensorEffects } from "./render/sensor.js";
export { SimulatedRobot, type SimulatedRobotOptions } from "./simulated-robot.js";
export { proceduralTexture } from "./assets/textures.js";
export type { DrawFormat, World } from "./world.js";
export { loadMeshes, type Meshes, type MeshOptions } from "./assets/meshes.js";
export { openPhotos, type Photos } from "./assets/photos.js";
export { sampleScene, type Scene, type SceneObject } from "./scenes/scene.js";
export { readScenes } from "./scenes/scene-file.js";
export { placeScans } from "./scenes/scans.js";
export { createSceneWorld, type SceneWorldOptions } from "./scenes/scene-world.js";
export { JOB_NAMES, type JobChanges, type JobName, type JobSettings } from "./jobs/catalogue.js";
export type { Flaws } from "./jobs/flaws.js";
export type { JobRobot } from "./jobs/job-robot.js";
export type { GoalPoint, JobWorld, TrueError } from "./jobs/job-world.js";
export { openJob, type Job, type JobOptions } from "./jobs/open-job.js";
