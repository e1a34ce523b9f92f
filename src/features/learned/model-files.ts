// Finds, among the files that the user named, the one that an algorithm can run.
import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { CnsError, messageOf, warn } from "../../core/errors.js";
import { fileErrorReason } from "../../core/files.js";
import type { FrontEndOptions } from "../options.js";
import { describeLayout, describePorts, fits, type Layout, portName } from "./layouts.js";
import { loadOnnxRuntime, type Network, openNetwork, type RuntimeOptions, type Tensor } from "./network.js";

/** Files whose names hint at the role are tried first, which spares loading the rest of a folder. */
const NAME_HINTS = {
  XFeat: /xfeat/i,
  SuperPoint: /super.?point/i,
  SuperGlue: /super.?glue/i,
  LightGlue: /light(er)?.?glue/i,
  EfficientLoFTR: /loftr/i,
};
export type ModelRole = keyof typeof NAME_HINTS;
type Models = FrontEndOptions["models"];

/** A network with the layout that it was found to have. */
export interface Model<Kind extends string = string> {
  path: string;
  kind: Kind;
  /** The declared shape of each input. */
  inputShapes: Network["inputs"][string][];
  /** Inputs and outputs are in the order of the layout. */
  run(...inputs: Tensor[]): Promise<Tensor[]>;
  dispose(): Promise<void>;
}

function pathsFor(role: ModelRole, models: Models): unknown[] {
  if (models === undefined) return [];
  if (typeof models !== "object" || models === null) return [models];
  if (Array.isArray(models)) return models;
  const roles = Object.keys(NAME_HINTS);
  const stray = Object.keys(models).find((key) => !roles.some((name) => name.toLowerCase() === key.toLowerCase()));
  if (stray !== undefined) {
    throw new CnsError(`models has no role ${JSON.stringify(stray)}. Choose from ${roles.join(", ")}.`);
  }
  return Object.entries(models).flatMap(([key, path]) => (key.toLowerCase() === role.toLowerCase() ? [path] : []));
}

/** The file itself, or the models in a folder. `what` and `advice` are for messages. */
export async function listModelFiles(path: string, what = "model", advice = ""): Promise<string[]> {
  try {
    if (!(await stat(path)).isDirectory()) return [path];
    const names = (await readdir(path)).filter((name) => /^[^.].*\.onnx$/i.test(name));
    if (names.length === 0) throw new Error("the folder holds no .onnx file");
    return names.sort().map((name) => join(path, name));
  } catch (error) {
    throw new CnsError(`Cannot read the ${what} from "${path}": ${fileErrorReason(error)}.${advice}`);
  }
}

async function filesAt(path: unknown, role: ModelRole, expected: string): Promise<string[]> {
  if (typeof path !== "string") {
    throw new CnsError(`models holds ${JSON.stringify(path)}, which is no path. Give a folder or .onnx files.`);
  }
  return listModelFiles(path, `${role} model`, ` ${expected}`);
}

function bind<Kind extends string>(network: Network, { kind, inputs, outputs }: Layout<Kind>): Model<Kind> {
  const names = inputs.map(portName);
  return {
    path: network.path,
    kind,
    inputShapes: names.map((name) => network.inputs[name]),
    async run(...tensors) {
      const results = await network.run(Object.fromEntries(names.map((name, i) => [name, tensors[i]])));
      return outputs.map((port) => results[portName(port)]);
    },
    dispose: () => network.dispose(),
  };
}

/** Opens the file that has one of `layouts`, the earlier the better, or says what was expected and what was found. */
export async function openModel<Kind extends string>(
  role: ModelRole,
  layouts: readonly Layout<Kind>[],
  models: Models,
  options: RuntimeOptions,
): Promise<Model<Kind>> {
  const forms = layouts.map((layout) => `\n  ${describeLayout(layout)}`).join("");
  const expected = `Expected an ONNX file with one of these sets of inputs and outputs (see docs/learned-matchers.md):${forms}`;
  const files = new Set<string>();
  for (const path of pathsFor(role, models)) for (const file of await filesAt(path, role, expected)) files.add(file);
  if (files.size === 0) {
    throw new CnsError(`${role} needs its model: name the file or its folder with --models (models). ${expected}`);
  }
  await loadOnnxRuntime();
  const hinted = (file: string): boolean => NAME_HINTS[role].test(basename(file));
  const rejected: string[] = [];
  for (const group of [[...files].filter(hinted), [...files].filter((file) => !hinted(file))]) {
    const fitting: { network: Network; rank: number }[] = [];
    for (const file of group) {
      const network = await openNetwork(file, options).catch((error: unknown) => void rejected.push(messageOf(error)));
      if (!network) continue;
      const rank = layouts.findIndex((layout) => fits(network, layout));
      if (rank >= 0) fitting.push({ network, rank });
      else {
        rejected.push(`"${file}" has ${describePorts(network)}`);
        await network.dispose();
      }
    }
    const [best, ...others] = fitting.sort((a, b) => a.rank - b.rank);
    if (!best) continue;
    for (const { network } of others) {
      warn(`${role} uses "${best.network.path}", though "${network.path}" fits too. Name the files to choose.`);
      await network.dispose();
    }
    return bind(best.network, layouts[best.rank]);
  }
  throw new CnsError(`No file fits ${role}. ${expected}\nFound:${rejected.map((line) => `\n  ${line}`).join("")}`);
}

/** Refuses an output whose shape at run time is not what its layout promises. */
export function expectOutput(model: Model, holds: boolean, tensor: Tensor, wanted: string): void {
  if (holds) return;
  throw new CnsError(
    `The model "${model.path}" gave an output of shape [${tensor.shape}] where ${wanted} was expected. ` +
      `See docs/learned-matchers.md for the exports that fit.`,
  );
}
