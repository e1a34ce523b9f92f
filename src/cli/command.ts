// What the commands share: their shape, the common flags and the way results are printed.
// A command's file is loaded for every `cns --help`, so it imports the library inside its handler.
import type { CommandModule, Options } from "yargs";
import { CnsError } from "../core/errors.js";

export interface GlobalFlags {
  json: boolean;
  plugin?: string[];
}

export const EXIT = { failed: 1, mistake: 2, lost: 3 } as const;

/** Gives the handler the types of the flags that the builder declares. */
export function defineCommand<Flags>(command: CommandModule<GlobalFlags, Flags>): CommandModule<GlobalFlags, Flags> {
  return command;
}

/** They have no defaults of their own, so that a configuration file or the library can supply them. */
export const FLAGS = {
  checkpoint: {
    type: "string",
    requiresArg: true,
    describe: 'A .safetensors or .pth file, a run\'s folder, "shipped", or "ibvs" for the classical baseline',
    defaultDescription: "the shipped policy",
  },
  detector: {
    type: "string",
    requiresArg: true,
    describe: "The front end: ORB, SIFT:02, AKAZE+ORB, FAST/DAISY, ...",
    defaultDescription: "ORB",
  },
  models: { type: "string", requiresArg: true, describe: "The folder or file with a learned matcher's ONNX models" },
  device: { type: "string", requiresArg: true, describe: "cpu, cuda:N, webgpu or auto", defaultDescription: "cpu" },
  config: { type: "string", requiresArg: true, describe: "A pipeline.json; flags override what it says" },
  intrinsic: {
    type: "string",
    requiresArg: true,
    describe: "A camera calibration: ROS, OpenCV, Kalibr, MATLAB, RealSense, ...",
  },
} as const satisfies Record<string, Options>;

interface Range {
  min?: number;
  max?: number;
  above?: number;
  whole?: boolean;
}

/** A `coerce` for a number flag: `{ type: "number", coerce: within("epochs", { min: 1, whole: true }) }`. */
export function within(flag: string, { min, max, above, whole }: Range): (value: number) => number {
  return (value) => {
    const inRange = value >= (min ?? -Infinity) && value <= (max ?? Infinity) && value > (above ?? -Infinity);
    if (inRange && Number.isFinite(value) && (!whole || Number.isInteger(value))) return value;
    const bounds = Object.entries({ above, "at least": min, "at most": max }).filter(([, at]) => at !== undefined);
    const rule = [whole ? "a whole number" : "a number", ...bounds.map((bound) => bound.join(" "))].join(", ");
    throw new CnsError(`--${flag} is ${value}, but must be ${rule}.`);
  };
}

/** Prints a result on standard output: as one line of JSON with `--json`, else as text. */
export function printResult(flags: { json?: boolean }, result: unknown, text: string | (() => string)): void {
  console.log(flags.json ? JSON.stringify(result) : typeof text === "string" ? text : text());
}

/** Lines up rows of cells in columns. */
export function formatTable(rows: readonly (readonly (string | number)[])[]): string {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, String(cell).length)));
  const line = (row: readonly (string | number)[]): string =>
    row.map((cell, i) => String(cell).padEnd(widths[i])).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}
