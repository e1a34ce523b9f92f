// A free-flying camera in a simulated world, behind the same two interfaces as a real robot.
import { CnsError } from "../core/errors.js";
import { Random } from "../core/random.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../geometry/camera/camera.js";
import { checkIntrinsic } from "../geometry/camera/intrinsic-check.js";
import { angular, compose, linear, move, zeroTwist, type Pose, type Twist } from "../geometry/pose.js";
import { apply, expRotation, fromQuaternion, type Mat3 } from "../geometry/rotation.js";
import { DEGREE, scale, unit } from "../geometry/vector.js";
import type { Image } from "../image/image.js";
import type { Arm, Camera, Frame } from "../servo/devices.js";
import { completeEffects, Sensor, type SensorEffects } from "./render/sensor.js";
import type { DrawFormat, World } from "./world.js";

export interface SimulatedRobotOptions {
  world: World;
  /** Where the camera starts. */
  wMc: Pose;
  intrinsic?: Intrinsic;
  /** Frames, and so control steps, in a simulated second. 50 unless told. */
  rateHz?: number;
  /** Grey unless told, which is three times as fast. */
  format?: DrawFormat;
  effects?: Partial<SensorEffects>;
  /** Seeds the noise, and the directions of the calibration errors. */
  seed?: number;
}

/** The calibration of a camera with these effects: their `distortion`, if any, replaces its own lens. */
export function withLens(intrinsic: Intrinsic, { distortion }: Partial<SensorEffects>): Intrinsic {
  const { width, height, K } = intrinsic;
  return distortion ? { width, height, K, distortion: [distortion, 0, 0, 0, 0] } : intrinsic;
}

/** The camera that a calibration of `nominal` with this much error really describes. */
function miscalibrate(nominal: Intrinsic, share: number, random: Random): Intrinsic {
  const K = [...nominal.K];
  const [zoom, angle] = [1 + random.pick([-share, share]), random.between(0, 2 * Math.PI)];
  K[0] *= zoom;
  K[4] *= zoom;
  K[2] += share * nominal.width * Math.cos(angle);
  K[5] += share * nominal.height * Math.sin(angle);
  return { ...nominal, K };
}

/** The world in an arm's base frame, which is anywhere, so that the arm's poses say nothing of the scene. */
export function sampleBase(seed: number): Pose {
  const random = new Random(seed, 0xba5e);
  const R = fromQuaternion([random.normal(), random.normal(), random.normal(), random.normal()]);
  return { R, t: [random.between(-0.6, 0.6), random.between(-0.6, 0.6), random.between(-0.6, 0.6)] };
}

export function checkTwist(twist: Twist): Twist {
  if (twist.length === 6 && twist.every(Number.isFinite)) return twist;
  throw new CnsError(`A velocity must be six finite numbers, but is [${twist.join(", ")}].`);
}

/** Time is simulated: each `read` after the first lets one frame period pass, at the velocity last driven. */
export class SimulatedRobot implements Camera, Arm {
  /** The calibration, to give to the pipeline. */
  readonly intrinsic: Intrinsic;
  /** The camera as it is, which differs by the calibration error. */
  readonly trueIntrinsic: Intrinsic;
  readonly #world: World;
  readonly #effects: SensorEffects;
  readonly #sensor: Sensor;
  readonly #format: DrawFormat;
  readonly #rateHz: number;
  readonly #handEyeError: Mat3;
  readonly #bMw: Pose;
  /** The periods that a late frame can still show, newest first: where each began, and its velocity. */
  readonly #past: { wMc: Pose; twist: Twist }[] = [];
  #wMc: Pose;
  #twist = zeroTwist();
  #frames = 0;

  constructor(options: SimulatedRobotOptions) {
    const { world, wMc, intrinsic = DEFAULT_INTRINSIC, rateHz = 50, format = "gray", seed = 0 } = options;
    if (!(rateHz > 0 && rateHz < Infinity)) throw new CnsError(`The frame rate is ${rateHz} Hz; give one above 0.`);
    const effects = completeEffects(options.effects);
    const random = new Random(seed, 0x5e);
    [this.#world, this.#wMc, this.#rateHz, this.#format, this.#effects] = [world, wMc, rateHz, format, effects];
    this.intrinsic = withLens(checkIntrinsic(intrinsic, "The simulated camera"), effects);
    this.trueIntrinsic = miscalibrate(this.intrinsic, effects.calibrationError, random);
    const axis = unit([random.normal(), random.normal(), random.normal()]);
    this.#handEyeError = expRotation(scale(axis, effects.handEyeErrorDeg * DEGREE));
    this.#bMw = sampleBase(seed);
    this.#sensor = new Sensor(this.trueIntrinsic, effects, random);
  }

  /** Where the camera truly is. */
  get wMc(): Pose {
    return this.#wMc;
  }

  /** Where it was when the newest frame was taken. */
  get wMframe(): Pose {
    const periods = Math.min(this.#effects.latencySeconds * this.#rateHz, this.#past.length);
    if (periods === 0) return this.#wMc;
    const { wMc, twist } = this.#past[Math.ceil(periods) - 1];
    return move(wMc, twist, (Math.ceil(periods) - periods) / this.#rateHz);
  }

  get seconds(): number {
    return Math.max(0, this.#frames - 1) / this.#rateHz;
  }

  /** A picture from any pose, as a goal image is taken: before the exposure changed. No time passes. */
  photograph(wMc: Pose, format: DrawFormat = this.#format): Image {
    return this.#sensor.capture(this.#world, wMc, format);
  }

  /** The `bMc` of a frame taken there. The arm believes the camera to be where its commands act: turned by the hand-eye error. */
  believedPose(wMc: Pose): Pose {
    return compose(compose(this.#bMw, wMc), { R: this.#handEyeError, t: [0, 0, 0] });
  }

  async read(): Promise<Frame> {
    const { latencySeconds, exposure } = this.#effects;
    if (this.#frames++ > 0) {
      this.#past.unshift({ wMc: this.#wMc, twist: this.#twist });
      this.#past.splice(Math.ceil(latencySeconds * this.#rateHz));
      this.#wMc = move(this.#wMc, this.#twist, 1 / this.#rateHz);
    }
    const image = this.#sensor.capture(this.#world, this.wMframe, this.#format, exposure);
    const bMc = this.believedPose(this.wMframe);
    return { image, seconds: this.seconds - latencySeconds, ageSeconds: latencySeconds, bMc };
  }

  async drive(twist: Twist): Promise<Twist> {
    checkTwist(twist);
    this.#twist = [...apply(this.#handEyeError, linear(twist)), ...apply(this.#handEyeError, angular(twist))];
    return twist;
  }

  async stop(): Promise<void> {
    this.#twist = zeroTwist();
  }
}
