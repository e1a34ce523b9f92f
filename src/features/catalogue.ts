// The core algorithms and their parameters. Their code is imported when one is built.
import { z } from "zod";
import { loadOpenCv, wrapFeature2D } from "./opencv.js";
import { type Algorithm, defineAlgorithm } from "./registry.js";
import type { Descriptor, Detector } from "./types.js";

const AKAZE = z.object({
  threshold: z.number().positive().default(0.001),
  octaves: z.int().min(1).max(8).default(4),
  layers: z.int().min(1).max(8).default(4),
});

async function createAkaze({ threshold, octaves, layers }: z.output<typeof AKAZE>): Promise<Detector & Descriptor> {
  const cv = await loadOpenCv();
  const akaze = new cv.AKAZE();
  akaze.setThreshold(threshold);
  akaze.setNOctaves(octaves);
  akaze.setNOctaveLayers(layers);
  return wrapFeature2D(cv, akaze, { norm: "hamming", length: 61 });
}

export const ALGORITHMS: readonly Algorithm[] = [
  defineAlgorithm({ name: "AKAZE", parameters: AKAZE, detector: createAkaze, descriptor: createAkaze }),
];
