// What `cns doctor` tries. A probe uses its part for real, and imports it only when it runs.
import { availableParallelism } from "node:os";
import { DEVICE_PROBES } from "./device-probes.js";

export interface Probe {
  name: string;
  /** Servoing on the CPU needs it. */
  required?: boolean;
  /** How to get the part. */
  remedy: string;
  /** Resolves to what it found, or throws the reason why the part does not work. */
  check(): Promise<string>;
}

async function checkNode(): Promise<string> {
  const [major, minor] = process.versions.node.split(".").map(Number);
  if (major < 20 || (major === 20 && minor < 19)) throw new Error(`${process.version} is too old`);
  return `${process.version} on ${process.platform} ${process.arch}, ${availableParallelism()} cores`;
}

async function checkCodecs(): Promise<string> {
  const { decodeImage, encodeImage } = await import("../image/codec.js");
  const png = await encodeImage({ width: 1, height: 1, format: "gray", data: Uint8Array.of(77) }, "png");
  if ((await decodeImage(png, "a test picture")).data[0] !== 77) throw new Error("a PNG did not read back as written");
  return "PNG, JPEG, TIFF, WebP, BMP, PGM and PPM";
}

export const PROBES: readonly Probe[] = [
  { name: "Node.js", required: true, remedy: "Install Node.js 20.19 or later.", check: checkNode },
  { name: "image files", required: true, remedy: "npm install --include=optional sharp", check: checkCodecs },
  ...DEVICE_PROBES,
];
