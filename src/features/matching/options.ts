// The settings of the searches and of the filters, apart from their code so that the catalogue loads quickly.
import { z } from "zod";

export const KD_TREE = z.object({
  trees: z.int().min(1).max(32).default(4),
  checks: z.int().min(1).default(128),
});

export const LSH = z.object({
  tables: z.int().min(1).max(64).default(12),
  keyBits: z.int().min(1).max(20).optional(),
  multiProbe: z.int().min(0).max(3).default(1),
});

export const FILTERS = z.object({
  /**
   * Keeps a match that is nearer than `ratio` times the second nearest ("ratio"), within one standard deviation of the
   * best match's distance ("std"), or within `factor` times that distance ("constantFactor").
   * ViSP's stdAndRatioDistanceThreshold is our "stdOrRatio".
   */
  filter: z.enum(["ratio", "std", "stdAndRatio", "stdOrRatio", "constantFactor", "none"]).default("ratio"),
  ratio: z.number().positive().max(1).default(0.75),
  factor: z.number().min(1).default(2),
  /** Between the descriptors. */
  maxDistance: z.number().min(0).optional(),
  /** The two must be each other's nearest. */
  crossCheck: z.boolean().default(false),
  /** No nearer match may have the same partner. Front ends and references always end one to one. */
  singleMatch: z.boolean().default(false),
  /** Between the keypoints' places. */
  maxShiftPx: z.number().positive().optional(),
});

export type FilterOptions = z.input<typeof FILTERS>;

export type SearchOptions = {
  /** "flann" takes k-d trees for floats and LSH for bits. The default is the exact "bruteForce". */
  method?: "bruteForce" | "kdTree" | "lsh" | "flann";
  /** The default is the descriptors' own. */
  norm?: "l1" | "l2" | "hamming";
} & z.input<typeof KD_TREE> &
  z.input<typeof LSH>;

export const SEARCH = z.object({
  method: z.enum(["bruteForce", "kdTree", "lsh", "flann"]).default("bruteForce"),
  norm: z.enum(["l1", "l2", "hamming"]).optional(),
  ...KD_TREE.shape,
  ...LSH.shape,
});
