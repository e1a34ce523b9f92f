// The truth about what moves in a scene. Each node lies on one rigid body, and the servo's target is one of them.
import { compose, invert, type Pose } from "../geometry/pose.js";

/** The number of the body that the camera is to be placed against. */
export const TARGET_BODY = 0;

export interface Bodies {
  /** For each node, the number of the body that its match lies on in this frame. */
  bodyOf: Uint8Array;
  /**
   * For each body, how it has moved since the goal was taught: it takes a point's place in the world then to its place
   * now. That is the identity for a body that stands still, and wMc·goalMw for one that the camera carries.
   */
  wMtaught: readonly Pose[];
}

/** Where the camera would be if the target had never moved, and the camera had moved with it. */
export function relativeToTarget(wMc: Pose, bodies?: Bodies): Pose {
  return bodies ? compose(invert(bodies.wMtaught[TARGET_BODY]), wMc) : wMc;
}
