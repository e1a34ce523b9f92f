// From deep samples to eight bits.

/** The depths that cameras deliver in a 16-bit container. */
const SENSOR_DEPTHS = [8, 10, 12, 14, 16];

/**
 * Scales samples of 0 to `maximum` into 0 to 255. Cameras store 10 or 12 bits in the low end of 16 and do not say so,
 * so a full 16-bit range is narrowed to the least depth that holds the brightest sample.
 */
export function toEightBits(samples: Uint16Array, maximum = 65535): Uint8Array {
  if (maximum === 65535) {
    let brightest = 0;
    for (let i = 0; i < samples.length; i++) if (samples[i] > brightest) brightest = samples[i];
    maximum = 2 ** SENSOR_DEPTHS.find((bits) => brightest < 2 ** bits)! - 1;
  }
  const bytes = new Uint8Array(samples.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = Math.min(255, (samples[i] * 255) / maximum + 0.5);
  return bytes;
}
