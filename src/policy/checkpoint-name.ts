import { packagePath } from "../core/package-path.js";

export const SHIPPED_CHECKPOINT = packagePath("checkpoints", "cns-servo.safetensors");

/** The file that a checkpoint's name stands for: "shipped", or no name, is the policy in this package. */
export const checkpointPath = (name = "shipped"): string => (name === "shipped" ? SHIPPED_CHECKPOINT : name);
