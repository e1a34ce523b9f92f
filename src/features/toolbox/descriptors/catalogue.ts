// The descriptors that have no detector of their own, and how much of the image around a keypoint they look at.
import { z } from "zod";
import { type Algorithm, type AlgorithmContext, defineAlgorithm } from "../../registry.js";
import type { Descriptor, Keypoint } from "../../types.js";

/** The window's side over the keypoint's size, since each detector counts size in its own way. */
const WINDOW_FACTORS: [detector: RegExp, factor: number][] = [
  [/ORB$/, 1],
  [/SIFT$/, 6.75],
  [/(AKAZE|AGAST|FAST|BRISK|Dense)$/, 5],
  [/(GFTT|HARRIS)$/, 10],
  [/(SURF|MSER|Blob)$/, 3.2],
  [/STAR$/, 8],
];
const MIN_WINDOW_PX = 12;

function windowFor({ pairing }: AlgorithmContext, factor?: number): (keypoint: Keypoint) => number {
  const usual = WINDOW_FACTORS.find(([name]) => name.test(pairing?.detector ?? ""))?.[1] ?? 6.25;
  return ({ size }) => (factor ? factor * size : Math.max(MIN_WINDOW_PX, usual * size));
}

export function surfWindow(context: AlgorithmContext): (keypoint: Keypoint) => number {
  return windowFor({ pairing: { detector: "SURF", ...context.pairing } });
}

/** OpenCV's and the papers' spellings differ in case and in "NRM_". */
const anyCase = <const Values extends readonly string[]>(values: Values): z.ZodType<Values[number], Values[number]> =>
  z.preprocess(
    (given: Values[number]) =>
      values.find((value) => value.toLowerCase() === String(given).toLowerCase().replace(/^nrm_/, "")) ?? given,
    z.enum(values),
  ) as z.ZodType<Values[number], Values[number]>;

export const DAISY = z.object({
  radius: z.number().min(1).max(200).default(15),
  qRadius: z.int().min(1).max(8).default(3),
  qTheta: z.int().min(1).max(16).default(8),
  qHist: z.int().min(2).max(16).default(8),
  norm: anyCase(["none", "partial", "full", "sift"]).default("partial"),
  H: z.array(z.number()).length(9).optional(),
  interpolation: z.boolean().default(true),
  useOrientation: z.boolean().default(true),
});

export const BOOST_TYPES = [
  "BGM",
  "BGM_HARD",
  "BGM_BILINEAR",
  "LBGM",
  "BINBOOST_64",
  "BINBOOST_128",
  "BINBOOST_256",
] as const;

const BOOST = z.object({
  useOrientation: z.boolean().default(true),
  scaleFactor: z.number().positive().max(100).optional(),
});

async function createBoost(
  type: (typeof BOOST_TYPES)[number],
  { useOrientation, scaleFactor }: z.output<typeof BOOST>,
  context: AlgorithmContext,
): Promise<Descriptor> {
  const { describeBoost, loadBoostTable } = await import("./boost.js");
  const [table, windowOf] = [await loadBoostTable(type), windowFor(context, scaleFactor)];
  return { describe: (image, keypoints) => describeBoost(image, keypoints, table, useOrientation, windowOf) };
}

export const DESCRIPTORS: readonly Algorithm[] = [
  defineAlgorithm({
    name: "BRIEF",
    parameters: z.object({ bytes: z.literal([16, 32, 64]).default(32), useOrientation: z.boolean().default(true) }),
    async descriptor(parameters) {
      const { describeBrief } = await import("./brief.js");
      return { describe: (image, keypoints) => describeBrief(image, keypoints, parameters) };
    },
  }),
  defineAlgorithm({
    name: "DAISY",
    parameters: DAISY,
    async descriptor(parameters) {
      const { describeDaisy } = await import("./daisy.js");
      return { describe: (image, keypoints) => describeDaisy(image, keypoints, parameters) };
    },
  }),
  defineAlgorithm({
    name: "BoostDesc",
    parameters: BOOST.extend({ type: anyCase(BOOST_TYPES).default("BINBOOST_256") }),
    descriptor: (parameters, context) => createBoost(parameters.type, parameters, context),
  }),
  ...BOOST_TYPES.map((type) =>
    defineAlgorithm({
      name: type,
      aliases: type === "BINBOOST_256" ? ["BinBoost"] : [],
      parameters: BOOST,
      descriptor: (parameters, context) => createBoost(type, parameters, context),
    }),
  ),
];
