// The catalogue of the three main front ends, each a detector and a descriptor. Their code is imported when one is built.
import { z } from "zod";
import { LIMITS } from "../../core/limits.js";
import { type Algorithm, defineAlgorithm } from "../algorithm.js";
import { requireOwnKeypoints } from "./opencv.js";
import type { Descriptor, Detector } from "../types.js";

const maxKeypoints = z.int().min(1).max(LIMITS.keypoints);

const ORB = z.object({
  maxKeypoints: maxKeypoints.default(1500),
  /** Between the levels of the pyramid. */
  scaleFactor: z.number().min(1.01).max(2).default(1.2),
  levels: z.int().min(1).max(16).default(8),
  /** The least contrast of a corner, in grey levels. */
  fastThreshold: z.int().min(1).max(254).default(12),
  /** Rank corners against their surroundings. */
  spread: z.boolean().default(false),
});

/** The thresholds are as in OpenCV. `layers` are the steps in an octave, and `sigma` is its first blur. */
const SIFT = z.object({
  maxKeypoints: maxKeypoints.default(10_000),
  layers: z.int().min(1).max(8).default(3),
  contrastThreshold: z.number().min(0).default(0.04),
  edgeThreshold: z.number().min(1).default(10),
  sigma: z.number().min(0.5).max(10).default(1.6),
  /** Start from twice the image's size. */
  upsample: z.boolean().default(true),
});

/** As in OpenCV. */
const AKAZE = z.object({
  maxKeypoints: maxKeypoints.default(10_000),
  threshold: z.number().positive().default(0.001),
  octaves: z.int().min(1).max(8).default(4),
  layers: z.int().min(1).max(8).default(4),
});

type Extractor<Schema> = (parameters: z.output<Schema>) => Promise<Detector & Descriptor>;
const orb: Extractor<typeof ORB> = async (parameters) => (await import("./orb.js")).createOrb(parameters);
const sift: Extractor<typeof SIFT> = async (parameters) => (await import("./sift.js")).createSift(parameters);
const akaze: Extractor<typeof AKAZE> = async (parameters) => (await import("./akaze.js")).createAkaze(parameters);

export const ALGORITHMS: readonly Algorithm[] = [
  defineAlgorithm({
    name: "ORB",
    parameters: ORB,
    seedDefaults: { maxKeypoints: 1000, fastThreshold: 7, spread: true },
    detector: orb,
    descriptor: orb,
  }),
  defineAlgorithm({
    name: "SIFT",
    parameters: SIFT,
    seedDefaults: { maxKeypoints: 1500, contrastThreshold: 0.01, upsample: false },
    detector: sift,
    descriptor: sift,
  }),
  defineAlgorithm({
    name: "AKAZE",
    parameters: AKAZE,
    seedDefaults: { maxKeypoints: 1500, threshold: 0.0002 },
    detector: akaze,
    descriptor: (parameters, context) => (requireOwnKeypoints("AKAZE", context), akaze(parameters)),
  }),
];
