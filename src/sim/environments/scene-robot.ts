// A camera in a user's scene, behind the same two interfaces as a real robot.
import { zeroTwist, type Pose, type Twist } from "../../geometry/pose.js";
import type { Arm, Camera, Frame } from "../../servo/devices.js";
import { relativeToTarget } from "../bodies.js";
import { NO_IMAGE } from "../points/point-pipeline.js";
import type { SceneFrame, SceneRun } from "./scene-run.js";

/** Each `read` after the first lets one frame period pass. */
export class SceneRobot implements Camera, Arm {
  #twist = zeroTwist();
  #started = false;

  /** `seen` is the run's first frame, and later its newest. */
  constructor(
    private readonly run: SceneRun,
    public seen: SceneFrame,
    private readonly rateHz: number,
  ) {}

  /** As if the target had never moved, so that the goal's pose stays the one to reach. */
  get wMc(): Pose {
    return relativeToTarget(this.seen.wMc, this.seen.bodies);
  }

  async read(): Promise<Frame> {
    if (this.#started) this.seen = await this.run.advance(this.#twist, 1 / this.rateHz);
    this.#started = true;
    return { image: NO_IMAGE, seconds: this.run.seconds, ageSeconds: 0 };
  }

  async drive(twist: Twist): Promise<Twist> {
    this.#twist = twist;
    return twist;
  }

  async stop(): Promise<void> {
    this.#twist = zeroTwist();
  }
}
