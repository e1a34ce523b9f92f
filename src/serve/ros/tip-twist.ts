// MoveIt Servo turns the arm about its tip, whatever frame a twist is labelled with. So the lever arm is applied here.
import { CnsError } from "../../core/errors.js";
import { angular, linear, scaleTwist, type Pose, type Twist } from "../../geometry/pose.js";
import { apply } from "../../geometry/rotation.js";
import { add, cross } from "../../geometry/vector.js";
import type { Limits } from "../../robot/arm/limits.js";
import { factorWithin } from "../../robot/arm/ramp.js";

/** The same rigid motion, at the tip and in its axes: ω' = Rω and v' = Rv + t × ω'. */
export function tipTwist(eMc: Pose, camera: Readonly<Twist>): Twist {
  const turn = apply(eMc.R, angular(camera));
  return [...add(apply(eMc.R, linear(camera)), cross(eMc.t, turn)), ...turn];
}

/** The camera's twist, slowed by one factor until neither the camera nor the tip is too fast. */
export function limited(eMc: Pose, camera: Readonly<Twist>, limits: Pick<Limits, "maxSpeed" | "maxTurnRate">): Twist {
  if (!camera.every(Number.isFinite)) throw new CnsError(`The twist must be finite, but is [${camera.join(", ")}].`);
  const factors = [camera, tipTwist(eMc, camera)].map((at) => factorWithin(at, limits.maxSpeed, limits.maxTurnRate));
  return scaleTwist(camera, Math.min(...factors));
}
