// The catalogue of the detectors beyond ORB, SIFT and AKAZE, and of the adapters that wrap a detector.
import { z } from "zod";
import { CnsError } from "../../core/errors.js";
import { LIMITS } from "../../core/limits.js";
import { type Algorithm, defineAlgorithm } from "../algorithm.js";
import type { Detector } from "../types.js";
import { surfWindow } from "../descriptors/catalogue.js";
import { dynamicAdapted, gridAdapted, pyramidAdapted } from "./adapters.js";
import { keepStrongest, MAX_KEYPOINTS, SEED_KEYPOINTS } from "./limit.js";
import { OPENCV_ALGORITHMS } from "./opencv.js";
import { gridPoints } from "../keypoints.js";

const SURF = z.object({
  hessianThreshold: z.number().min(0).default(400),
  octaves: z.int().min(1).max(8).default(3),
  octaveLayers: z.int().min(1).max(8).default(4),
  extended: z.boolean().default(false),
  upright: z.boolean().default(false),
  maxKeypoints: MAX_KEYPOINTS,
});

async function createSurf(parameters: z.output<typeof SURF>): Promise<Detector> {
  const { detectSurf, orientSurf } = await import("./surf.js");
  const { detect } = keepStrongest({ detect: (image) => detectSurf(image, parameters) }, parameters.maxKeypoints);
  return { detect: parameters.upright ? detect : async (image, mask) => orientSurf(image, await detect(image, mask)) };
}

const DETECTORS = [
  defineAlgorithm({
    name: "SURF",
    parameters: SURF,
    seedDefaults: SEED_KEYPOINTS,
    detector: createSurf,
    async descriptor(parameters, context) {
      const { describeSurf } = await import("../descriptors/surf.js");
      return { describe: (image, keypoints) => describeSurf(image, keypoints, parameters, surfWindow(context)) };
    },
  }),
  defineAlgorithm({
    name: "STAR",
    parameters: z.object({
      maxSize: z.int().min(4).max(128).default(45),
      responseThreshold: z.number().min(0).default(30),
      lineThresholdProjected: z.number().min(4).default(10),
      lineThresholdBinarized: z.number().min(4).default(8),
      suppressNonmaxSize: z.int().min(1).max(101).default(5),
      maxKeypoints: MAX_KEYPOINTS,
    }),
    seedDefaults: { ...SEED_KEYPOINTS, responseThreshold: 15 },
    partners: { descriptor: "SURF" },
    async detector(parameters) {
      const { detectStar } = await import("./star.js");
      return keepStrongest({ detect: (image) => detectStar(image, parameters) }, parameters.maxKeypoints);
    },
  }),
  defineAlgorithm({
    name: "Dense",
    parameters: z.object({ step: z.int().min(1).default(8), size: z.number().positive().max(1000).default(7) }),
    partners: { descriptor: "DAISY" },
    detector: ({ step, size }) => ({
      detect(image, mask) {
        const points = [];
        for (const point of gridPoints(image, step, mask)) {
          if (points.push({ ...point, size, response: 0 }) <= LIMITS.keypoints) continue;
          throw new CnsError(
            `Dense.step ${step} gives more than ${LIMITS.keypoints} keypoints. Raise it, use a mask, or call denseDaisy.`,
          );
        }
        return points;
      },
    }),
  }),
];

const ADAPTERS = [
  defineAlgorithm({
    name: "Grid",
    parameters: z.object({
      rows: z.int().min(1).max(64).default(4),
      columns: z.int().min(1).max(64).default(4),
      maxKeypoints: MAX_KEYPOINTS.unwrap().default(1000),
    }),
    adapter: gridAdapted,
  }),
  defineAlgorithm({
    name: "Pyramid",
    parameters: z.object({ levels: z.int().min(0).max(12).default(2), maxKeypoints: MAX_KEYPOINTS }),
    adapter: pyramidAdapted,
  }),
  defineAlgorithm({
    name: "Dynamic",
    parameters: z
      .object({
        minKeypoints: z.int().min(1).default(400),
        maxKeypoints: MAX_KEYPOINTS.unwrap().default(500),
        maxIterations: z.int().min(1).max(100).default(5),
        /** The name of the detector's threshold, if it has none of the usual ones. */
        parameter: z.string().optional(),
      })
      .refine((range) => range.minKeypoints <= range.maxKeypoints, "minKeypoints must not exceed maxKeypoints"),
    adapter: dynamicAdapted,
  }),
];

export const ALGORITHMS: readonly Algorithm[] = [...OPENCV_ALGORITHMS, ...DETECTORS, ...ADAPTERS];
