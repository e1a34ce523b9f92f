// The checkpoint format: a safetensors file whose metadata gives the version, the architecture and the training.
// The metadata has `format`, `version`, `architecture` and `width`, and as JSON `plugin` and `training`, which
// train/run.ts writes. Matrices are float32 [outputs, inputs]. A file that can be resumed adds `optimizer.mean` and
// `optimizer.square`, each over all weights in the architecture's order. With SOAP they go tile by tile and lie in the
// tiles' bases, which `optimizer.basis` and `optimizer.covariance` hold.
import { CnsError, warn } from "../core/errors.js";
import { readBytes, writeAtomic } from "../core/files.js";
import { LIMITS } from "../core/limits.js";
import {
  isRegistration,
  registrationOf,
  requireRegistration,
  storedForm,
  type Registration,
} from "../core/plugins/registrations.js";
import { show } from "../core/spelling.js";
import { checkpointPath } from "./checkpoint-name.js";
import { ARCHITECTURES, type Model } from "./model.js";
import { MAX_WIDTH } from "./networks/architecture.js";
import { checkFormat, formatMetadata, type FileFormat } from "../formats/file-format.js";
import { decodePth, isPth } from "../formats/pth.js";
import { decodeSafetensors, encodeSafetensors, type Safetensors } from "../formats/safetensors.js";

const FORMAT: FileFormat = { name: "cns-servo-checkpoint", version: 1, kind: "a checkpoint" };
const OPTIMISER = "optimizer.";

export interface Checkpoint {
  model: Model;
  /** Where the architecture came from, if not from this package. Writing fills it in. */
  plugin?: Registration;
  /** The settings and progress of the run that wrote it. */
  training?: Record<string, unknown>;
  /** Present in checkpoints that can be resumed. */
  optimiser?: Map<string, Float32Array>;
}

type Refuse = (cause: string) => CnsError;

/** The authors' files say nothing of themselves, and are known by a layer. The group is what a wrapper put before its name. */
const PUBLISHED_LAYER = /^(|.*\.)(?:encoder\.(?:in|out)_enc|backbone\.l1_conv0)\./;

/** The published network's tensors under their own names, wherever a training script has put them. */
function unwrapped(file: Safetensors, where: string): Safetensors {
  const prefixes = new Set([...file.tensors.keys()].flatMap((name) => PUBLISHED_LAYER.exec(name)?.[1] ?? []));
  if (file.metadata.format === FORMAT.name || prefixes.size === 0) return file;
  // Beside an average ("ema") or a target network, the one that was trained has the plainest name.
  const isCopy = (prefix: string): number => Number(/ema|avg|average|target|teacher|optim/i.test(prefix));
  const [prefix, ...others] = [...prefixes].sort((a, b) => isCopy(a) - isCopy(b) || a.length - b.length);
  if (others.length > 0) warn(`${where} holds several networks. Taking ${show(prefix)}, and not ${show(others[0])}.`);
  const own = [...file.tensors].filter(([name]) => name.startsWith(prefix));
  return { ...file, tensors: new Map(own.map(([name, tensor]) => [name.slice(prefix.length), tensor])) };
}

function identify(
  { tensors, metadata }: Safetensors,
  where: string,
  refuse: Refuse,
): Pick<Model, "architecture" | "width"> {
  if (metadata.format !== FORMAT.name) {
    const known = [...tensors].find(([name]) => PUBLISHED_LAYER.test(name));
    if (!known) throw refuse("holds no CNS policy. Use a file from `cns train`, or one of the authors' .pth files");
    return { architecture: "cns", width: Math.min(known[1].shape[0] || 1, MAX_WIDTH) };
  }
  checkFormat(metadata, FORMAT, where);
  const [architecture, width] = [metadata.architecture, Number(metadata.width)];
  if (!ARCHITECTURES.has(architecture)) {
    throw refuse(`has the architecture "${architecture}", which this release does not know. Update cns-servo`);
  }
  if (!Number.isInteger(width) || width < 1 || width > MAX_WIDTH)
    throw refuse(`is damaged: its width is ${metadata.width}`);
  return { architecture, width };
}

function parseTable(text: string | undefined, what: string, refuse: Refuse): Record<string, unknown> | undefined {
  try {
    return text === undefined ? undefined : { ...JSON.parse(text) };
  } catch {
    throw refuse(`is damaged: its ${what} are not JSON`);
  }
}

/** Throws unless the plug-in that the file names is loaded. */
function pluginOf({ metadata }: Safetensors, where: string, refuse: Refuse): Registration | undefined {
  if (metadata.format !== FORMAT.name || metadata.plugin === undefined) return undefined;
  checkFormat(metadata, FORMAT, where);
  const plugin = parseTable(metadata.plugin, "plug-in's details", refuse);
  if (!isRegistration(plugin)) throw refuse("is damaged: its plug-in's details are incomplete");
  requireRegistration(plugin, where);
  return plugin;
}

export function decodeCheckpoint(bytes: Uint8Array, path: string): Checkpoint {
  const where = `The checkpoint "${path}"`;
  const refuse: Refuse = (cause) => new CnsError(`${where} ${cause}.`);
  const decoded = isPth(bytes) ? { tensors: decodePth(bytes, path), metadata: {} } : decodeSafetensors(bytes, path);
  const file = unwrapped(decoded, where);
  const plugin = pluginOf(file, where, refuse);
  const { architecture, width } = identify(file, where, refuse);
  const model: Model = { architecture, width, tensors: new Map() };
  for (const [name, { shape }] of Object.entries(ARCHITECTURES.get(architecture).weights(width))) {
    const stored = file.tensors.get(name);
    if (!stored) throw refuse(`lacks the tensor "${name}", which the ${architecture} architecture needs`);
    if (String(stored.shape) !== String(shape)) {
      throw refuse(`has "${name}" in the shape [${stored.shape}], where width ${width} needs [${shape}]`);
    }
    if (!stored.data.every(Number.isFinite)) throw refuse(`is damaged: "${name}" holds NaN or infinity`);
    model.tensors.set(name, { shape, data: stored.data });
  }
  const moments = [...file.tensors].filter(([name]) => name.startsWith(OPTIMISER));
  const optimiser = new Map(moments.map(([name, { data }]) => [name.slice(OPTIMISER.length), data]));
  const training = parseTable((file.metadata as Record<string, string>).training, "training settings", refuse);
  return { model, training, ...(plugin && { plugin }), ...(optimiser.size > 0 && { optimiser }) };
}

export async function loadCheckpoint(name?: string): Promise<Checkpoint> {
  const path = checkpointPath(name);
  return decodeCheckpoint(await readBytes(path, "checkpoint", LIMITS.checkpointBytes), path);
}

export function encodeCheckpoint({ model, plugin, training, optimiser }: Checkpoint): Uint8Array {
  const registered = registrationOf("architecture", model.architecture);
  const source = plugin ?? (registered && storedForm(registered));
  const tensors = new Map(model.tensors);
  for (const [name, data] of optimiser ?? []) tensors.set(OPTIMISER + name, { shape: [data.length], data });
  return encodeSafetensors(tensors, {
    ...formatMetadata(FORMAT),
    architecture: model.architecture,
    width: String(model.width),
    ...(source && { plugin: JSON.stringify(source) }),
    ...(training && { training: JSON.stringify(training) }),
  });
}

export async function saveCheckpoint(path: string, checkpoint: Checkpoint): Promise<void> {
  await writeAtomic(path, encodeCheckpoint(checkpoint));
}
