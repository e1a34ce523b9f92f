// The flags of the commands that draw simulated images.
import { CnsError } from "../../core/errors.js";
import { MESH_UNITS, UP_AXIS_NAMES } from "../../sim/assets/mesh-units.js";
import type { SensorEffects } from "../../sim/render/sensor.js";
import { RENDERERS } from "../../sim/world.js";
import { within } from "../command.js";

export const STAGE_FLAGS = {
  renderer: {
    choices: RENDERERS,
    requiresArg: true,
    describe: "What draws the objects; auto is gl where that works, and builtin for --job",
    defaultDescription: "auto",
  },
  photos: {
    type: "string",
    requiresArg: true,
    describe: "A photo or a folder of them, in place of procedural textures",
  },
  objects: {
    type: "string",
    requiresArg: true,
    describe: "An STL, PLY, OBJ or glTF file, or a folder of them, to put on the table",
  },
  "object-unit": {
    choices: MESH_UNITS,
    requiresArg: true,
    describe: "The unit of --objects",
    defaultDescription: "m or mm, whichever gives a likely size",
  },
  "object-up": {
    choices: UP_AXIS_NAMES,
    requiresArg: true,
    describe: "The axis of --objects that points up; write --object-up=-z for a negative one",
    defaultDescription: "z, and y for glTF",
  },
} as const;

export const SIMULATOR_FLAGS = {
  ...STAGE_FLAGS,
  sensor: {
    type: "string",
    array: true,
    requiresArg: true,
    describe:
      "Camera faults as NAME=VALUE, joined by commas: noise, blurPx, exposure, distortion, latencySeconds, " +
      "calibrationError, handEyeErrorDeg. With --job: rateHz, latencySeconds, exposureSeconds, readoutSeconds, blurPx, " +
      "apertureM, vignetting, noise, exposureRate, lagSeconds, maxSpeedMps, maxTurnRadPerS, handEyeErrorDeg, " +
      "handEyeErrorMm, focalError, centreErrorPx, clockErrorSeconds, distanceError",
  },
  rate: {
    type: "number",
    requiresArg: true,
    coerce: within("rate", { min: 2, max: 1000 }),
    describe: "Control steps in a simulated second",
    defaultDescription: "50, and 20 for --job",
  },
  seed: {
    type: "number",
    requiresArg: true,
    coerce: within("seed", { min: 0, max: 2 ** 31, whole: true }),
    describe: "Picks the scenes and the noise",
    defaultDescription: "0",
  },
  episodes: {
    type: "number",
    requiresArg: true,
    coerce: within("episodes", { min: 1, max: 1_000_000, whole: true }),
    describe: "How many episodes",
  },
  workers: {
    type: "number",
    requiresArg: true,
    coerce: within("workers", { min: 1, max: 256, whole: true }),
    describe: "Processes to run episodes in",
    defaultDescription: "one for each core",
  },
} as const;

export const JOB_FLAGS = {
  job: {
    type: "string",
    array: true,
    requiresArg: true,
    describe:
      "Jobs of a workcell, joined by commas: all, still, steep, oblique, close, gripper, moved, light, tool, metal, " +
      "tray, conveyor, absent. --episodes (12) then counts those of each, and --sensor sets the cell's flaws",
  },
  belt: {
    type: "string",
    array: true,
    requiresArg: true,
    describe: "For --job conveyor, as NAME=VALUE joined by commas: speedMps, turnDegPerS, startSeconds, stopSeconds",
  },
  "tolerance-mm": {
    type: "number",
    requiresArg: true,
    coerce: within("tolerance-mm", { min: 0.001, max: 1000 }),
    describe: "For --job: how near the part must be to its goal",
    defaultDescription: "1, and 2 for tool",
  },
  "tolerance-deg": {
    type: "number",
    requiresArg: true,
    coerce: within("tolerance-deg", { min: 0.001, max: 180 }),
    describe: "For --job: the same for its rotation",
    defaultDescription: "1, and 2 for tool",
  },
} as const;

const EXAMPLES = { sensor: "noise=4,latencySeconds=0.1", belt: "speedMps=0.1,stopSeconds=4" };

/** The settings of a flag that takes NAME=NUMBER. The names and ranges are checked where they are used. */
export function numbersFrom(flag: keyof typeof EXAMPLES, lists: readonly string[] = []): Record<string, number> {
  const pairs = lists
    .flatMap((list) => list.split(","))
    .map((setting) => {
      const [name, value = ""] = setting.split("=").map((part) => part.trim());
      if (value !== "" && Number.isFinite(Number(value))) return [name, Number(value)];
      throw new CnsError(`--${flag} "${setting}" must have the form NAME=NUMBER, as in ${EXAMPLES[flag]}.`);
    });
  return Object.fromEntries(pairs);
}

export const effectsFrom = (lists?: readonly string[]): Partial<SensorEffects> => numbersFrom("sensor", lists);
