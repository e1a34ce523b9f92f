// `cns-servo/sim`: simulated worlds, and a robot to servo in them.
export { poseError, type Pose } from "../geometry/pose.js";
export { createFlatWorld, type FlatWorldOptions } from "./flat-world.js";
export type { SensorEffects } from "./sensor.js";
export { SimulatedRobot, type SimulatedRobotOptions } from "./simulated-robot.js";
export { proceduralTexture } from "./textures.js";
export type { DrawFormat, World } from "./world.js";
export { loadMeshes, type Meshes } from "./meshes.js";
export { openPhotos, type Photos } from "./photos.js";
export { sampleScene, type Scene, type SceneObject } from "./scene.js";
export { readScenes } from "./scene-file.js";
export { createSceneWorld, type SceneWorldOptions } from "./scene-world.js";
