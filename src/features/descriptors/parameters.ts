// Parameters that both the catalogue and the descriptors' own code read.
import { z } from "zod";

/** OpenCV's and the papers' spellings differ in case and in "NRM_". */
export const anyCase = <const Values extends readonly string[]>(
  values: Values,
): z.ZodType<Values[number], Values[number]> =>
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
  /** Unlike OpenCV's default, this one survives a change of exposure. */
  norm: anyCase(["none", "partial", "full", "sift"]).default("partial"),
  H: z.array(z.number()).length(9).optional(),
  interpolation: z.boolean().default(true),
  /** On, unlike in OpenCV, since a servo must follow roll. Without roll, false matches more; so it does for BRIEF. */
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
