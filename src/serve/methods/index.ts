import type { Method } from "../session.js";
import { CAMERA_METHODS } from "./camera.js";
import { PIPELINE_METHODS } from "./pipeline.js";
import { ROS_METHODS } from "./ros.js";
import { STOP_METHODS } from "./stop.js";

/** Everything that a client can call. */
export const METHODS: Record<string, Method> = {
  ...PIPELINE_METHODS,
  ...STOP_METHODS,
  ...CAMERA_METHODS,
  ...ROS_METHODS,
};
