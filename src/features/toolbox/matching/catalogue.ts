// The matchers, under OpenCV's names. Each takes the filters' parameters besides its own.
import { z } from "zod";
import { CnsError } from "../../../core/errors.js";
import { type Algorithm, type AlgorithmContext, createPart, defineAlgorithm } from "../../registry.js";
import type { Matcher } from "../../types.js";
import { FILTERS, KD_TREE, LSH, SEARCH, type SearchOptions } from "./options.js";

/** Refuses a search that does not suit the descriptor now, and not at the first frame. */
async function checkPairing(search: SearchOptions, context: AlgorithmContext): Promise<void> {
  const { descriptor: name, matcher } = context.pairing ?? {};
  if (!name || !(search.norm || search.method === "kdTree" || search.method === "lsh")) return;
  const { refusalOf } = await import("./collection.js");
  const descriptor = await createPart("descriptor", name, context);
  try {
    const blank = { width: 64, height: 64, data: new Uint8Array(64 * 64), format: "gray" } as const;
    const refusal = refusalOf(search, (await descriptor.describe(blank, [])).descriptors);
    if (refusal) throw new CnsError(`${name}/${matcher} cannot work: ${refusal}.`);
  } finally {
    await descriptor.dispose?.();
  }
}

function defineMatcher(name: string, fixed: SearchOptions, own: z.ZodRawShape = {}, aliases?: string[]): Algorithm {
  return defineAlgorithm({
    name,
    aliases,
    parameters: FILTERS.extend(own),
    async matcher(parameters, context): Promise<Matcher> {
      const search = SEARCH.parse({ ...parameters, ...fixed });
      await checkPairing(search, context);
      return (await import("./filters.js")).createMatcher(search, FILTERS.parse(parameters));
    },
  });
}

export const MATCHERS: readonly Algorithm[] = [
  defineMatcher("BruteForce", {}, {}, ["BF"]),
  defineMatcher("BruteForce-L1", { norm: "l1" }),
  defineMatcher("BruteForce-L2", { norm: "l2" }),
  defineMatcher("BruteForce-Hamming", { norm: "hamming" }, {}, ["BruteForce-HammingLUT"]),
  defineMatcher("KDTree", { method: "kdTree" }, { ...KD_TREE.shape, norm: z.enum(["l1", "l2"]).optional() }),
  defineMatcher("LSH", { method: "lsh" }, LSH.shape),
  defineMatcher("FlannBased", { method: "flann" }, { ...KD_TREE.shape, ...LSH.shape }, ["FLANN"]),
  defineAlgorithm({
    name: "Pattern",
    parameters: FILTERS,
    async matcher(parameters) {
      const [{ createMatcher }, { matchPattern }] = await Promise.all([import("./filters.js"), import("./pattern.js")]);
      const byLooks = createMatcher({}, parameters);
      return { match: (query, train) => matchPattern(query, train) ?? byLooks.match(query, train) };
    },
  }),
];
