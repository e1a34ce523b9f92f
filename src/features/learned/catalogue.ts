// The catalogue of the learned algorithms. ONNX Runtime and the models are loaded when one is built.
import { z } from "zod";
import { LIMITS } from "../../core/limits.js";
import { type Algorithm, defineAlgorithm } from "../algorithm.js";

const load = (): Promise<typeof import("./create.js")> => import("./create.js");

const RUNTIME = z.object({
  provider: z.enum(["cpu", "cuda", "tensorrt", "dml", "coreml", "webgpu"]).default("cpu"),
  threads: z.int().min(0).max(1024).default(0),
});
/** The least probability of an extractor's keypoint, or the least score of a matcher's match. */
const threshold = (usual: number): z.ZodDefault<z.ZodNumber> => z.number().min(0).default(usual);
const maxKeypoints = (usual: number): z.ZodDefault<z.ZodInt> => z.int().min(1).max(LIMITS.keypoints).default(usual);
/** Larger images are shrunk to this, unless the file has a fixed size. */
const maxSide = z.int().min(32).max(4096).default(1024);

const XFEAT = RUNTIME.extend({
  maxKeypoints: maxKeypoints(1024),
  threshold: threshold(0.05),
  maxSide,
  /** Between the descriptors of two mutual nearest neighbours. */
  minCosine: z.number().min(-1).max(1).default(0.82),
});
const SUPERPOINT = RUNTIME.extend({ maxKeypoints: maxKeypoints(500), threshold: threshold(0.004), maxSide });
const SUPERGLUE = RUNTIME.extend({ threshold: threshold(0.2) });
const LIGHTGLUE = RUNTIME.extend({ threshold: threshold(0.1), maxSide });
const LOFTR = RUNTIME.extend({ maxKeypoints: maxKeypoints(500), threshold: threshold(0.2), maxSide });

export const ALGORITHMS: readonly Algorithm[] = [
  defineAlgorithm({
    name: "XFeat",
    parameters: XFEAT,
    detector: async (settings, context) => (await load()).openExtractor("XFeat", settings, context),
    descriptor: async (settings, context) => (await load()).openExtractor("XFeat", settings, context),
    matcher: async ({ minCosine }) => (await load()).createCosineMatcher(minCosine),
  }),
  defineAlgorithm({
    name: "SuperPoint",
    parameters: SUPERPOINT,
    detector: async (settings, context) => (await load()).openExtractor("SuperPoint", settings, context),
    descriptor: async (settings, context) => (await load()).openExtractor("SuperPoint", settings, context),
  }),
  defineAlgorithm({
    name: "SuperGlue",
    parameters: SUPERGLUE,
    matcher: async (settings, context) => (await load()).openSuperGlue(settings, context),
    partners: { detector: "SuperPoint", descriptor: "SuperPoint" },
  }),
  defineAlgorithm({
    name: "LightGlue",
    parameters: LIGHTGLUE,
    matcher: async (settings, context) => (await load()).openLightGlue(settings, context),
    goalMatcher: async (settings, context, registry) => (await load()).openLightGlueAlone(settings, context, registry),
  }),
  defineAlgorithm({
    name: "EfficientLoFTR",
    parameters: LOFTR,
    goalMatcher: async (settings, context) => (await load()).openEfficientLoftr(settings, context),
  }),
];
