// `cns-servo/sim`: simulated worlds, and a robot to servo in them.
export { createFlatWorld, type FlatWorldOptions } from "./flat-world.js";
export type { SensorEffects } from "./sensor.js";
export { SimulatedRobot, type SimulatedRobotOptions } from "./simulated-robot.js";
export { proceduralTexture } from "./textures.js";
export type { DrawFormat, World } from "./world.js";
