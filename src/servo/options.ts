// A pipeline's options, from code or from a pipeline.json.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import * as z from "zod";
import { isTable, readDocument } from "../formats/document.js";
import { CnsError } from "../core/errors.js";
import type { PluginFiles } from "../core/plugins/load.js";
import { check, strictObject } from "../core/schema.js";
import type { FrontEndOptions } from "../features/options.js";
import { checkIntrinsic, type IntrinsicInput } from "../geometry/camera/intrinsic-check.js";
import { mapPaths } from "./setup.js";
import { panelsOf, type Viewer, type Visualize } from "./viewer.js";

/** Every option has a default: the shipped checkpoint, ORB, RANSAC and tracking on, the CPU, nothing shown. */
export interface PipelineOptions extends Partial<Omit<FrontEndOptions, "intrinsic">> {
  /** A .safetensors or .pth file, a training run's folder, "shipped", or "ibvs" for the classical baseline. */
  checkpoint?: string;
  /** The camera, or the path of its calibration file. Without it a 61° field of view is assumed, with a warning. */
  intrinsic?: IntrinsicInput | string;
  /** "cpu", "cuda:N", "webgpu" or "auto". */
  device?: string;
  /** Opens a live page with these panels. */
  visualize?: Visualize;
  /** Is shown every step, in place of a page of the pipeline's own. The caller disposes it. */
  viewer?: Viewer;
  /** Modules to load first, for an architecture or a feature algorithm. A pipeline.json cannot name any: it runs no code. */
  plugins?: PluginFiles;
}

const text = z.string().trim().min(1, "text that is not empty");

const IN_FILES = {
  intrinsic: z.custom<IntrinsicInput | string>(
    (value) => isTable(value) || typeof value === "string",
    "{ width, height, K } or the path of a calibration file",
  ),
  detector: text,
  checkpoint: text,
  device: text,
  ransac: z.boolean(),
  tracking: z.boolean(),
  nodes: z.enum(["auto", "corners", "edges", "both"]),
  wideSearch: z.boolean(),
  visualize: z.union([z.boolean(), z.string(), z.array(z.string())], 'text such as "MATCH|GRAPH", true or false'),
  models: z.union([text, z.array(text), z.record(z.string(), text)], "a path, a list of paths, or paths by role"),
  parameters: z.record(z.string(), z.record(z.string(), z.unknown())),
};

const FILE_SCHEMA = strictObject(IN_FILES).partial();
const CODE_SCHEMA = strictObject({
  ...IN_FILES,
  plugins: z.custom<PluginFiles>(), // checked as they are loaded
  viewer: z.custom<Viewer>(
    (value) => isTable(value) && typeof value.showFrame === "function" && typeof value.reset === "function",
    "an object with reset, showFrame and dispose",
  ),
}).partial();

/** Null and undefined both ask for the default. */
function withoutUnset(options: unknown): unknown {
  return isTable(options) ? Object.fromEntries(Object.entries(options).filter(([, value]) => value != null)) : options;
}

/** JSON has no comments, so people write them as keys. */
function withoutNotes(table: unknown): unknown {
  if (!isTable(table)) return table;
  return Object.fromEntries(Object.entries(table).filter(([key]) => !/^([_$#]|\/\/|comments?$)/i.test(key)));
}

function checkAgainst(schema: z.ZodType<PipelineOptions>, given: unknown, where: string): PipelineOptions {
  const options = check(schema, withoutUnset(given), where);
  if (isTable(options.intrinsic)) {
    options.intrinsic = checkIntrinsic(withoutNotes(options.intrinsic), `${where}, in "intrinsic"`);
  }
  panelsOf(options.visualize ?? false);
  return options;
}

/** Returns a copy without the unset options. */
export function checkOptions(options: PipelineOptions): PipelineOptions {
  return checkAgainst(CODE_SCHEMA, options, "The pipeline's options");
}

/** Beside the configuration file, then in the working folder. A path written on Windows is found elsewhere too. */
function locate(written: string, key: string, configPath: string): string {
  const spellings = [written, written.replaceAll("\\", "/")].map((path) =>
    path.replace(/^~(?=[/\\])/, () => homedir()),
  );
  const places = new Set(
    [dirname(configPath), "."].flatMap((folder) => spellings.map((path) => resolve(folder, path))),
  );
  const found = [...places].find((path) => existsSync(path));
  if (found) return found;
  const hint = /[\b\f\n\r\t]/.test(written) ? " Write / or \\\\ in a Windows path." : "";
  throw new CnsError(
    `The configuration "${configPath}": "${key}" is ${JSON.stringify(written)}, but there is no such file. ` +
      `Tried ${[...places].map((path) => JSON.stringify(path)).join(" and ")}. Correct it, or remove it to use the default.${hint}`,
  );
}

/** The options in a pipeline.json, with its paths made absolute. `overrides` replace what the file says. */
export async function readOptions(path: string, overrides: PipelineOptions = {}): Promise<PipelineOptions> {
  const replaced = checkOptions(overrides);
  const document = withoutNotes(await readDocument(path, "configuration"));
  const options = checkAgainst(FILE_SCHEMA, document, `The configuration "${path}"`);
  for (const key of Object.keys(replaced)) delete options[key as keyof PipelineOptions];

  const { checkpoint, intrinsic, models } = options;
  if (checkpoint && checkpoint.toLowerCase() !== "ibvs" && checkpoint !== "shipped")
    options.checkpoint = locate(checkpoint, "checkpoint", path);
  if (typeof intrinsic === "string") options.intrinsic = locate(intrinsic, "intrinsic", path);
  if (models) options.models = mapPaths(models, (written) => locate(written, "models", path));
  return { ...options, ...replaced };
}
