// PGM and PPM, binary and plain, 8 and 16 bits. sharp's prebuilt library reads neither.
import { checkImageSize } from "./check.js";
import { toEightBits } from "./depth.js";
import type { Image } from "./image.js";

const [HASH, NEWLINE, RETURN, SPACE, ZERO] = Buffer.from("#\n\r 0");

export const isPnm = (bytes: Uint8Array): boolean => /^P[2356][\s#]/.test(String.fromCharCode(...bytes.subarray(0, 3)));

export function decodePnm(bytes: Uint8Array, what: string): Image {
  const kind = bytes[1] - ZERO;
  const [format, channels] = kind % 3 === 0 ? (["rgb", 3] as const) : (["gray", 1] as const);
  let at = 2;
  const skipComment = (): void => {
    if (bytes[at] === HASH) while (at < bytes.length && bytes[at] !== NEWLINE && bytes[at] !== RETURN) at++;
  };
  const nextNumber = (): number => {
    for (skipComment(); bytes[at] <= SPACE; skipComment()) at++;
    const first = at;
    let value = 0;
    while (bytes[at] >= ZERO && bytes[at] < ZERO + 10) value = 10 * value + bytes[at++] - ZERO;
    if (at === first) throw new Error(at < bytes.length ? `byte ${at} should be a digit` : "it is cut short");
    return value;
  };

  const [width, height, maximum] = [nextNumber(), nextNumber(), nextNumber()];
  checkImageSize(width, height, what);
  if (maximum < 1 || maximum > 65535) throw new Error(`its white level is ${maximum}, outside 1 to 65535`);
  const count = width * height * channels;
  const sampleBytes = kind < 5 || maximum > 255 ? 2 : 1;
  if (bytes.length - at - 1 < count * sampleBytes - (kind < 5 ? 1 : 0)) throw new Error("it is cut short");

  const samples = new Uint16Array(count);
  if (kind < 5) {
    for (let i = 0; i < count; i++) samples[i] = Math.min(nextNumber(), maximum);
  } else {
    // One white-space byte ends the header; programs on Windows write two.
    at += bytes[at] === RETURN && bytes.length - at - 2 === count * sampleBytes ? 2 : 1;
    if (sampleBytes === 1) samples.set(bytes.subarray(at, at + count));
    else for (let i = 0; i < count; i++) samples[i] = (bytes[at + 2 * i] << 8) | bytes[at + 2 * i + 1];
  }
  return { width, height, format, data: toEightBits(samples, maximum) };
}
