// The RTDE wire format, for both ends. Big-endian; a package is uint16 size (with the header), uint8 type, payload.
import { CnsError } from "../../core/errors.js";

export const RTDE = {
  version: 86,
  controllerVersion: 118,
  outputs: 79,
  inputs: 73,
  start: 83,
  pause: 80,
  data: 85,
  text: 77,
} as const;

const SCALARS = {
  byte: { bytes: 1, read: (b: Buffer, at: number) => b.readUInt8(at), write: Buffer.prototype.writeUInt8 },
  int: { bytes: 4, read: (b: Buffer, at: number) => b.readInt32BE(at), write: Buffer.prototype.writeInt32BE },
  uint: { bytes: 4, read: (b: Buffer, at: number) => b.readUInt32BE(at), write: Buffer.prototype.writeUInt32BE },
  double: { bytes: 8, read: (b: Buffer, at: number) => b.readDoubleBE(at), write: Buffer.prototype.writeDoubleBE },
};

const TYPES = {
  BOOL: [SCALARS.byte, 1],
  UINT8: [SCALARS.byte, 1],
  INT32: [SCALARS.int, 1],
  UINT32: [SCALARS.uint, 1],
  // As its high and its low word, since the fields of this type are sets of bits.
  UINT64: [SCALARS.uint, 2],
  DOUBLE: [SCALARS.double, 1],
  VECTOR3D: [SCALARS.double, 3],
  VECTOR6D: [SCALARS.double, 6],
  VECTOR6INT32: [SCALARS.int, 6],
  VECTOR6UINT32: [SCALARS.uint, 6],
} as const;

export type RtdeType = keyof typeof TYPES;

export interface RtdePackage {
  type: number;
  payload: Buffer;
}

export const isRtdeType = (name: string): name is RtdeType => Object.hasOwn(TYPES, name);

export function malformed(what: string): CnsError {
  return new CnsError(`The RTDE stream is malformed: ${what}. Check that the host and port are those of a UR robot.`);
}

export function encodePackage(type: number, ...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Uint8Array.of(0, 0, type), ...parts]);
  bytes.writeUInt16BE(bytes.length);
  return bytes;
}

/** Cuts a TCP stream into packages. Holds at most one incomplete package, so 64 KiB. */
export class PackageCutter {
  #rest: Buffer = Buffer.alloc(0);

  push(chunk: Buffer): RtdePackage[] {
    let bytes = this.#rest.length ? Buffer.concat([this.#rest, chunk]) : chunk;
    const packages: RtdePackage[] = [];
    while (bytes.length >= 3) {
      const size = bytes.readUInt16BE();
      if (size < 3) throw malformed(`a package gives its size as ${size}`);
      if (size > bytes.length) break;
      packages.push({ type: bytes[2], payload: bytes.subarray(3, size) });
      bytes = bytes.subarray(size);
    }
    this.#rest = bytes;
    return packages;
  }
}

const sizeOf = (types: readonly RtdeType[]): number =>
  types.reduce((total, type) => total + TYPES[type][0].bytes * TYPES[type][1], 0);

/** One list of numbers for each field. Numbers that are left out are zero. */
export function encodeValues(types: readonly RtdeType[], values: readonly (readonly number[])[]): Buffer {
  const bytes = Buffer.alloc(sizeOf(types));
  let at = 0;
  types.forEach((type, field) => {
    const [scalar, count] = TYPES[type];
    for (let i = 0; i < count; i++) at = scalar.write.call(bytes, values[field][i] ?? 0, at);
  });
  return bytes;
}

export function decodeValues(types: readonly RtdeType[], bytes: Buffer): number[][] {
  const size = sizeOf(types);
  if (bytes.length !== size) throw malformed(`a package has ${bytes.length} bytes of values, where ${size} are due`);
  let at = 0;
  return types.map((type) => {
    const [scalar, count] = TYPES[type];
    const values: number[] = [];
    for (let i = 0; i < count; i++, at += scalar.bytes) values.push(scalar.read(bytes, at));
    return values;
  });
}
