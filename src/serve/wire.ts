// The bytes of `cns serve`. A message is two lengths (unsigned, 32 bits, little-endian), JSON of the first length, and a
// payload of the second. In the JSON, { "$array": "float32", "offset": 0, "length": 6 } stands for 6 numbers at byte 0
// of the payload, and { "$number": "Infinity" } for a number that JSON lacks ("-Infinity", "NaN").
import { CnsError, messageOf } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { show } from "../core/spelling.js";

/** Added methods and fields keep the version; a change of meaning raises it. */
export const PROTOCOL = { protocol: "cns-serve", version: 1 } as const;

const ARRAYS = { uint8: Uint8Array, int32: Int32Array, float32: Float32Array, float64: Float64Array };
type ArrayName = keyof typeof ARRAYS;

const PREFIX_BYTES = 8;
/** The largest goal and its mask, each with four channels. */
const MAX_PAYLOAD_BYTES = 8 * LIMITS.pixels;

export interface Packet {
  json: string;
  payload: Uint8Array;
}

export function encode(message: object): Buffer {
  const arrays: Uint8Array[] = [];
  let payloadBytes = 0;
  const text = JSON.stringify(message, function (this: Record<string, unknown>, key, value: unknown) {
    if (typeof value === "number" && !Number.isFinite(value)) return { $number: String(value) };
    const array = this[key]; // as it was before a Buffer's toJSON
    if (!ArrayBuffer.isView(array)) return value;
    const found = Object.entries(ARRAYS).find(([, type]) => array instanceof type);
    if (!found) throw new TypeError(`The protocol has no ${array.constructor.name}.`);
    const offset = payloadBytes;
    arrays.push(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
    payloadBytes += array.byteLength;
    return { $array: found[0], offset, length: array.byteLength / found[1].BYTES_PER_ELEMENT };
  });
  const json = Buffer.from(text);
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32LE(json.length, 0);
  prefix.writeUInt32LE(payloadBytes, 4);
  return Buffer.concat([prefix, json, ...arrays]);
}

function arrayAt(payload: Uint8Array, reference: Record<string, unknown>): ArrayBufferView {
  const { $array: name, offset, length } = reference as { $array: ArrayName; offset: number; length: number };
  if (!Object.hasOwn(ARRAYS, name)) {
    throw new CnsError(`The array type ${show(name)} is unknown. Choose from ${Object.keys(ARRAYS).join(", ")}.`);
  }
  const end = offset + length * ARRAYS[name].BYTES_PER_ELEMENT;
  if (![offset, length].every((count) => Number.isInteger(count) && count >= 0) || end > payload.length) {
    throw new CnsError(`The array ${JSON.stringify(reference)} is not within the payload of ${payload.length} bytes.`);
  }
  const bytes = payload.subarray(offset, end);
  // Wider numbers are copied, since they need not be aligned.
  return name === "uint8" ? bytes : new ARRAYS[name](new Uint8Array(bytes).buffer);
}

export function decode({ json, payload }: Packet): unknown {
  try {
    return JSON.parse(json, (_, value) => {
      if (value?.$number !== undefined) return Number(value.$number);
      return value?.$array === undefined ? value : arrayAt(payload, value);
    });
  } catch (error) {
    throw error instanceof SyntaxError ? new CnsError(`The message is not JSON: ${messageOf(error)}.`) : error;
  }
}

function sizesOf(prefix: Buffer): { jsonBytes: number; payloadBytes: number } {
  const jsonBytes = prefix.readUInt32LE(0);
  const payloadBytes = prefix.readUInt32LE(4);
  if (jsonBytes <= LIMITS.configBytes && payloadBytes <= MAX_PAYLOAD_BYTES) return { jsonBytes, payloadBytes };
  throw new CnsError(
    `The input announces ${jsonBytes} bytes of JSON and ${payloadBytes} of payload, which is too much. ` +
      "Each message must begin with its two lengths: see `cns serve --help`.",
  );
}

/** Cuts a stream into packets, wherever its chunks happen to end. */
export async function* readPackets(input: AsyncIterable<Uint8Array>): AsyncGenerator<Packet> {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  let part = prefix;
  let filled = 0;
  for await (let chunk of input) {
    while (chunk.length > 0 || filled === part.length) {
      const count = Math.min(chunk.length, part.length - filled);
      part.set(chunk.subarray(0, count), filled);
      chunk = chunk.subarray(count);
      filled += count;
      if (filled < part.length) break;
      const { jsonBytes, payloadBytes } = sizesOf(prefix);
      if (part !== prefix) yield { json: part.toString("utf8", 0, jsonBytes), payload: part.subarray(jsonBytes) };
      part = part === prefix ? Buffer.allocUnsafe(jsonBytes + payloadBytes) : prefix;
      filled = 0;
    }
  }
  if (filled > 0 || part !== prefix) throw new CnsError("The input ended in the middle of a message.");
}
