import { CnsError } from "../core/errors.js";

/** Checks a device's name without loading tfjs. Gives "cpu", "cuda:N", "webgpu" or "auto". */
export function parseDevice(text: string): string {
  const name = String(text).trim().toLowerCase();
  if (name === "cuda") return "cuda:0";
  if (/^(cpu|webgpu|auto|cuda:\d{1,3})$/.test(name)) return name;
  throw new CnsError(`The device "${text}" is unknown; choose from cpu, cuda:N, webgpu, auto.`);
}
