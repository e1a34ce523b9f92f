// The flags that the `cns ur5` commands share.
import type { InferredOptionTypes, Options } from "yargs";
import { CnsError } from "../../core/errors.js";
import type { CameraOptions } from "../../robot/camera/open.js";
import type { EmulatorPorts } from "../../robot/emulator/emulator.js";

export const text = (describe: string, more: Options = {}): Options & { type: "string" } => ({
  requiresArg: true,
  describe,
  ...more,
  type: "string",
});

/** The default is the library's, and is only shown here. */
export const number = (
  describe: string,
  shownDefault?: number | string,
  more: Options = {},
): Options & { type: "number" } => ({
  requiresArg: true,
  describe,
  defaultDescription: shownDefault?.toString(),
  ...more,
  type: "number",
});

export const DEFAULT_CALIBRATION = "ur5/calibration.json";
export const DEFAULT_GOAL = "ur5/goal.json";

export const PORTS_FLAG = text("The dashboard, primary and RTDE ports, and the emulator's camera port", {
  defaultDescription: "29999,30001,30004,30080",
});

const [ROBOT, CAMERA, LIMITS] = ["Robot:", "Camera:", "Limits:"].map((group) => ({ group }));

export const CAMERA_FLAGS = {
  camera: text("usb:0, /dev/video0, realsense, rtsp://..., a video, a folder, watch:FOLDER or emulator", CAMERA),
  "camera-size": text("Asked of a USB camera, as in 1280x720", CAMERA),
  "camera-fps": number("Asked of a USB camera; the pace of a folder", 30, CAMERA),
  "camera-format": text("Asked of a USB camera: mjpeg, yuyv422, ...", CAMERA),
  "camera-gray": { type: "boolean", describe: "Drop the colour, which saves time on large frames", ...CAMERA },
} as const;

export function cameraOptionsFrom(flags: InferredOptionTypes<typeof CAMERA_FLAGS>): CameraOptions {
  return {
    size: flags["camera-size"],
    fps: flags["camera-fps"],
    pixelFormat: flags["camera-format"],
    gray: flags["camera-gray"],
  };
}

export const RIG_FLAGS = {
  host: text("The robot's address. Required: there is no default", ROBOT),
  "enable-motion": { type: "boolean", describe: "Let the arm move. Without it, the robot is only read", ...ROBOT },
  ports: { ...PORTS_FLAG, ...ROBOT },
  register: number("The first of six double and two integer RTDE registers", 24, ROBOT),
  ...CAMERA_FLAGS,
  "camera-latency": number("From exposure to arrival, in seconds", "the calibration's, or 0.06", CAMERA),
  "frame-timeout": number("Brake when no frame has come for this many seconds", 0.11, CAMERA),
  "max-speed": number("Of the TCP and the camera, in m/s", 0.1, LIMITS),
  "max-turn-rate": number("In rad/s", 0.6, LIMITS),
  "max-acceleration": number("In m/s²", 0.4, LIMITS),
  "max-turn-acceleration": number("In rad/s²", 2.4, LIMITS),
  "max-joint-speed": number("In rad/s", "1, and less on arms longer than a UR5", LIMITS),
  "max-tilt": number("Of the camera's axis from the goal's, in degrees", 45, LIMITS),
  workspace: text("A box in the base frame, in metres: --workspace=XMIN,YMIN,ZMIN,XMAX,YMAX,ZMAX", {
    defaultDescription: "around the start and the goal",
    ...LIMITS,
  }),
} as const;

export const CALIBRATION_FLAGS = {
  calibration: text("From `cns ur5 calibrate`", { defaultDescription: DEFAULT_CALIBRATION }),
  "hand-eye": text("A hand-eye file of NumPy, OpenCV, ViSP, ROS or a spreadsheet, in place of the calibration's"),
  "hand-eye-from": text("The frame from which that file was measured", { choices: ["flange", "tcp"] }),
} as const;

export const OVERWRITE_FLAG = { type: "boolean", describe: "Replace the file if it exists" } as const;

export type RigFlags = InferredOptionTypes<typeof RIG_FLAGS>;
export type CalibrationFlags = InferredOptionTypes<typeof CALIBRATION_FLAGS>;

export function numberList(flag: string, given: string, counts: number[], form: string): number[] {
  const values = given.split(",").map((word) => (word.trim() ? Number(word) : NaN));
  if (counts.includes(values.length) && values.every(Number.isFinite)) return values;
  throw new CnsError(`--${flag} is "${given}", but must have the form ${form}.`);
}

export function portsFrom(given: string | undefined, lowest: 0 | 1): EmulatorPorts | undefined {
  if (given === undefined) return undefined;
  const values = numberList("ports", given, [3, 4], "DASHBOARD,PRIMARY,RTDE,CAMERA");
  const bad = values.find((port) => !Number.isInteger(port) || port < lowest || port > 65535);
  if (bad !== undefined)
    throw new CnsError(`--ports has ${bad}, but a port is a whole number from ${lowest} to 65535.`);
  const [dashboard, primary, rtde, camera = 30080] = values;
  return { dashboard, primary, rtde, camera };
}
