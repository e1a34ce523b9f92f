// The catalogue of the descriptors that have no detector of their own, and the window that each looks at.
import { z } from "zod";
import { type Algorithm, type AlgorithmContext, defineAlgorithm } from "../algorithm.js";
import type { Descriptor, Keypoint } from "../types.js";
import { anyCase, BOOST_TYPES, DAISY } from "./parameters.js";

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

const BOOST = z.object({
  useOrientation: z.boolean().default(true),
  /** The window's side over the keypoint's size. By default it suits the detector. */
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

export const ALGORITHMS: readonly Algorithm[] = [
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
