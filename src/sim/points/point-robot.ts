// A free-flying camera in the point simulator, behind the same two interfaces as a real robot.
import { move, zeroTwist, type Pose, type Twist } from "../../geometry/pose.js";
import type { Arm, Camera, Frame } from "../../servo/devices.js";
import { relativeToTarget } from "../bodies.js";
import { NO_IMAGE } from "./point-pipeline.js";
import type { PointFrame, PointWorld } from "./point-world.js";

/** Each `read` after the first lets one frame period pass. Nothing is drawn: `seen` stands in for a front end. */
export class PointRobot implements Camera, Arm {
  readonly #world: PointWorld;
  readonly #periodSeconds: number;
  #wMc: Pose;
  #twist = zeroTwist();
  #frames = 0;
  #seen: PointFrame = { points: new Float32Array(), visible: new Uint8Array() };

  constructor(world: PointWorld, wMstart: Pose, rateHz: number) {
    this.#world = world;
    this.#wMc = wMstart;
    this.#periodSeconds = 1 / rateHz;
  }

  /** Against the target, wherever that has moved. */
  get wMc(): Pose {
    return relativeToTarget(this.#wMc, this.#seen.bodies);
  }

  /** The points in the newest frame. */
  get seen(): PointFrame {
    return this.#seen;
  }

  async read(): Promise<Frame> {
    if (this.#frames > 0) this.#wMc = move(this.#wMc, this.#twist, this.#periodSeconds);
    this.#seen = this.#world.observe(this.#wMc, this.#periodSeconds);
    const seconds = this.#frames * this.#periodSeconds;
    this.#frames++;
    return { image: NO_IMAGE, seconds, ageSeconds: 0 };
  }

  async drive(twist: Twist): Promise<Twist> {
    this.#twist = twist;
    return twist;
  }

  async stop(): Promise<void> {
    this.#twist = zeroTwist();
  }
}
