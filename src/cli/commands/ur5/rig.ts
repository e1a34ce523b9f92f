// Opens the arm and the camera for a `cns ur5` command, and brakes and closes them however it ends.
import { existsSync } from "node:fs";
import { CnsError, Interrupted, warn } from "../../../core/errors.js";
import type { ImageSize } from "../../../geometry/camera/intrinsic-file.js";
import { Ur5Arm, type Ur5Options } from "../../../robot/arm/arm.js";
import { readCalibration, type Calibration } from "../../../robot/calibration/calibration-file.js";
import { readHandEye } from "../../../robot/calibration/hand-eye-file.js";
import { describeMount, type HandEye } from "../../../robot/calibration/hand-eye.js";
import { checkFrameTimeout, interlock } from "../../../robot/camera/freeze-watch.js";
import type { LiveCamera } from "../../../robot/camera/live-camera.js";
import { openCamera } from "../../../robot/camera/open.js";
import { refuseRecording } from "../../../robot/episode.js";
import { IDENTITY_POSE } from "../../../geometry/pose.js";
import { checkLimits, type Limits } from "../../../robot/arm/limits.js";
import { checkHost } from "../../../robot/ur/handshake.js";
import { INTERRUPTED } from "../../flags/live.js";
import {
  cameraOptionsFrom,
  DEFAULT_CALIBRATION,
  numberList,
  portsFrom,
  type CalibrationFlags,
  type RigFlags,
} from "../../flags/ur5.js";

export interface Rig {
  arm: Ur5Arm;
  camera: LiveCamera;
  size: ImageSize;
}

// A closed terminal counts too.
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Call it first, so that a mistake in these flags is named before any file is read. Returns the limits given. */
export function checkRigFlags(flags: RigFlags): Partial<Limits> {
  checkHost(flags.host);
  portsFrom(flags.ports, 1);
  checkFrameTimeout(flags["frame-timeout"]);
  if (!flags.camera) throw new CnsError("Name the camera with --camera: usb:0, realsense, rtsp://..., or emulator.");
  if (flags.camera === "emulator" && !/^(127\.0\.0\.1|localhost)$/.test(flags.host!)) {
    throw new CnsError(`The emulator's camera cannot guide the robot at ${flags.host}. Name the camera on its wrist.`);
  }
  const box =
    flags.workspace === undefined
      ? undefined
      : numberList("workspace", flags.workspace, [6], "XMIN,YMIN,ZMIN,XMAX,YMAX,ZMAX");
  const limits: Partial<Limits> = {
    maxSpeed: flags["max-speed"],
    maxTurnRate: flags["max-turn-rate"],
    maxAcceleration: flags["max-acceleration"],
    maxTurnAcceleration: flags["max-turn-acceleration"],
    maxJointSpeed: flags["max-joint-speed"],
    maxTiltDeg: flags["max-tilt"],
    workspace: box && { min: [box[0], box[1], box[2]], max: [box[3], box[4], box[5]] },
  };
  checkLimits(limits);
  return limits;
}

export function refuseOverwrite(paths: string[], overwrite?: boolean): void {
  const taken = paths.find((path) => existsSync(path));
  if (taken && !overwrite)
    throw new CnsError(`"${taken}" exists. Pass --overwrite to replace it, or choose another --out.`);
}

/** What the flags give, laid over the calibration file. Any part may be missing. */
export async function calibrationFrom(flags: CalibrationFlags): Promise<Partial<Calibration>> {
  const path = flags.calibration ?? (existsSync(DEFAULT_CALIBRATION) ? DEFAULT_CALIBRATION : undefined);
  const calibration = path === undefined ? {} : await readCalibration(path);
  const from = flags["hand-eye-from"] as HandEye["from"];
  if (flags["hand-eye"] !== undefined) return { ...calibration, handEye: await readHandEye(flags["hand-eye"], from) };
  if (from) throw new CnsError("--hand-eye-from says how to read --hand-eye, which is not given.");
  return calibration;
}

export function required(handEye?: HandEye): HandEye {
  if (handEye) return handEye;
  throw new CnsError(
    `There is no "${DEFAULT_CALIBRATION}", and no default hand-eye transform. Run \`cns ur5 calibrate\`, or give --calibration or --hand-eye.`,
  );
}

export async function withRig(
  flags: RigFlags,
  setup: Pick<Ur5Options, "handEye" | "bMfAtGoal"> & Pick<Calibration, "latency"> & { subject?: "board" },
  work: (rig: Rig) => Promise<void>,
): Promise<void> {
  const limits = checkRigFlags(flags);
  const ports = portsFrom(flags.ports, 1);
  const enableMotion = flags["enable-motion"] === true;
  const arm = await Ur5Arm.connect({
    ...setup,
    host: flags.host!,
    ports,
    register: flags.register,
    enableMotion,
    limits,
  });
  let camera: LiveCamera | undefined;
  let interrupted = false;
  const interrupt = (): void => {
    interrupted = true;
    arm.link.fail(new Interrupted("Interrupted. The arm was told to brake and the script to end."));
    camera?.fail(arm.link.failed.reason);
  };
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    // The identity stands in where the camera's place is unknown or plays no part.
    if (setup.handEye.pose !== IDENTITY_POSE) console.error(describeMount(arm.guard.fMc));
    if (arm.link.hindrance && enableMotion) throw new CnsError(arm.link.hindrance);
    camera = await openCamera(flags.camera!, {
      ...cameraOptionsFrom(flags),
      latencySeconds: flags["camera-latency"] ?? setup.latency?.seconds,
      emulator: { port: ports?.camera, subject: setup.subject },
    });
    const measured = flags["camera-latency"] === undefined && !camera.recorded ? setup.latency?.camera : undefined;
    if (measured !== undefined && measured !== camera.name) {
      warn(
        `The calibration's latency was measured with the camera ${measured}. If ${camera.name} has another, give --camera-latency.`,
      );
    }
    refuseRecording(camera, enableMotion);
    const { width, height } = await camera.peek();
    interlock(arm, camera, checkFrameTimeout(flags["frame-timeout"]));
    await work({ arm, camera, size: { width, height } });
  } catch (error) {
    if (!interrupted || !(error instanceof CnsError)) throw error;
    console.error(error.message);
  } finally {
    await arm.dispose();
    await camera?.dispose();
    for (const signal of SIGNALS) process.off(signal, interrupt);
    if (interrupted) process.exitCode = INTERRUPTED;
  }
}
