// What the servo loop drives. The simulators and the UR5 are implementations of these.
import type { Pose, Twist } from "../geometry/pose.js";
import type { Image } from "../image/image.js";

export interface Frame {
  image: Image;
  /** When it was taken, on the camera's clock: simulated time in a simulator. */
  seconds: number;
  /** How old it was when `read` returned it. */
  ageSeconds: number;
  /** Where the arm believes that the camera was when it was taken, in the arm's base frame. */
  bMc?: Pose;
}

export interface Camera {
  /** The newest frame not yet read; waits for one. */
  read(): Promise<Frame>;
}

/** What a twist was made of, for an arm that closes the loop in its own base frame at its own rate. */
export interface Course {
  /** The way that was left when the frame was taken. */
  gap: Twist;
  /** The target's own motion. */
  feedForward: Twist;
}

export interface Arm {
  /** Moves at a camera-frame velocity until the next call. Resolves to the twist really sent, after limits. */
  drive(twist: Twist, course?: Course): Promise<Twist>;
  stop(): Promise<void>;
  /** Why it stands still or is slowed, if it knows. A recording keeps it. */
  readonly standstill?: string;
}
