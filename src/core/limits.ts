/** Inputs beyond these are refused before any work. */
export const LIMITS = {
  pixels: 64_000_000,
  keypoints: 100_000,
  checkpointBytes: 2 ** 30,
  pluginBytes: 2 ** 28,
  configBytes: 16 * 2 ** 20,
} as const;
