// The arm behind MoveIt Servo, as the loop sees it: it limits each twist, and holds still while the picture is frozen.
import { clamp } from "../../core/statistics.js";
import { IDENTITY_POSE, move, zeroTwist, type Pose, type Twist } from "../../geometry/pose.js";
import { isZero } from "../../robot/arm/ramp.js";
import { StillPictureWatch } from "../../robot/camera/still-picture.js";
import { DivergenceWatch } from "../../robot/divergence.js";
import type { ControlRate } from "../../servo/control-rate.js";
import type { Arm, Course, Frame } from "../../servo/devices.js";
import { PoseTrack } from "./pose-track.js";
import { ProgressWatch } from "./progress.js";
import type { Settings } from "./settings.js";
import { limited } from "./tip-twist.js";

export interface SentFrame extends Frame {
  /** When these very bytes first came: before `seconds`, if the camera repeats itself. */
  pictureSeconds: number;
  /** When the client had the command for the frame before. */
  answeredSeconds?: number | null;
}

/** Without its poses, the arm is taken to make at least this share of the way it is told to. Servo may slow it. */
const LEAST_OBEDIENCE = 0.5;

const CHECK_SERVO = "that MoveIt Servo takes twists in speed_units and is not halted";
const HAND_EYE_ADVICE =
  "The hand-eye transform is probably wrong: it must be the pose of the camera's optical frame in tip_frame, and " +
  `not the inverse or a camera_link. Also check ${CHECK_SERVO}, and that the target lies still.`;
const FROZEN =
  "the picture stays the same though the arm is told to move. Either the camera is frozen or the arm does not " +
  `follow: check the camera's driver, and ${CHECK_SERVO}`;

export class WatchedArm implements Arm {
  /** The last command, in the camera's frame. */
  twist = zeroTwist();
  /** The command lapses `frame_timeout` after this. A picture that is repeated does not renew it. */
  sinceSeconds = 0;
  /** Whether the last frame was a picture that had not come before. */
  isPictureNew = false;
  readonly #settings: Settings;
  readonly #poses: PoseTrack;
  readonly #still: StillPictureWatch;
  readonly #divergence: DivergenceWatch;
  readonly #progress: ProgressWatch;
  #frame?: SentFrame;
  #reckonedBMc: Pose = IDENTITY_POSE;
  #hasMovedOnPicture = false;
  #hasSteered = false;

  /** `measured` are the arm's own poses. Without them, the commands stand in when the picture is judged. */
  constructor(settings: Settings, distanceM: number, measured?: PoseTrack) {
    this.#settings = settings;
    this.#poses = measured ?? new PoseTrack();
    this.#still = new StillPictureWatch((seconds) => this.#poses.at(seconds), distanceM);
    this.#divergence = new DivergenceWatch(distanceM, undefined, HAND_EYE_ADVICE);
    this.#progress = new ProgressWatch(distanceM, HAND_EYE_ADVICE);
  }

  get standstill(): string | undefined {
    const blindSeconds = (this.#frame?.seconds ?? 0) - this.sinceSeconds;
    return this.#still.frozen || blindSeconds >= this.#settings.frame_timeout ? FROZEN : undefined;
  }

  /** Takes each frame before its command. Throws if the run is going wrong. */
  see(frame: SentFrame, rate: ControlRate): void {
    const { seconds, bMc } = frame;
    const drivenSeconds = this.#drivenUntil(frame);
    const hasMoved = drivenSeconds > 0 && !isZero(this.twist);
    if (!bMc) {
      this.#reckonedBMc = move(this.#reckonedBMc, this.twist, LEAST_OBEDIENCE * drivenSeconds);
      this.#poses.add(seconds, this.#reckonedBMc);
    }
    const newSince = this.#frame?.seconds;
    this.isPictureNew = newSince === undefined ? frame.pictureSeconds >= seconds : frame.pictureSeconds > newSince;
    this.#frame = frame;
    this.#hasMovedOnPicture = !this.isPictureNew && (this.#hasMovedOnPicture || hasMoved);
    if (!this.#hasMovedOnPicture) this.sinceSeconds = seconds;

    this.#still.add(rate.data, seconds);
    if (this.standstill) return;
    this.#progress.add(rate, this.twist, drivenSeconds);
    // Reckoned poses are too rough to say how the picture should move. With one that stays, only the errors are watched.
    this.#divergence.add({ ...rate.data, seconds, velocity: rate.velocity, bMc: bMc ?? IDENTITY_POSE });
  }

  async drive(wanted: Twist, course?: Course): Promise<Twist> {
    const { eMc, max_speed: maxSpeed, max_turn_rate: maxTurnRate } = this.#settings;
    // A twist with no course is a probe. Once the target has been held, losing it must stop the arm.
    const isAllowed = !this.standstill && (course !== undefined || !this.#hasSteered);
    this.#hasSteered ||= course !== undefined;
    this.twist = isAllowed ? limited(eMc, wanted, { maxSpeed, maxTurnRate }) : zeroTwist();
    return this.twist;
  }

  async stop(): Promise<void> {
    this.twist = zeroTwist();
  }

  /** For how long the last command has held. One that came too late, as the first often does, never held at all. */
  #drivenUntil({ seconds, answeredSeconds }: SentFrame): number {
    if (!this.#frame) return 0;
    const lifeSeconds = this.sinceSeconds + this.#settings.frame_timeout - (answeredSeconds ?? this.#frame.seconds);
    return clamp(lifeSeconds, 0, seconds - this.#frame.seconds);
  }
}
