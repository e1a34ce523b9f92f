// BoostDesc: BGM's bits are weak learners, LBGM's floats are weighted sums of them, and BinBoost's bits are the signs
// of such sums. scripts/learn-boost.mjs learned the tables, so the values differ from OpenCV's.
import { readFile } from "node:fs/promises";
import type { GrayImage } from "../../../image/image.js";
import type { Descriptors, Features, Keypoint } from "../../types.js";
import { allocateLike } from "../keypoints.js";
import { emptyPlane, PatchSampler } from "../plane.js";
import { type Binning, GradientEnergy, LEARNER_BYTES, PATCH_SIDE } from "./boost-learners.js";
import type { BOOST_TYPES } from "./catalogue.js";
import { orient } from "./orientation.js";
import { toUnitLength } from "./unit-length.js";

type BoostType = (typeof BOOST_TYPES)[number];

/** Output i is the sum, over `terms` entries from i·terms on, of weight × the answer of the member. */
export interface BoostTable extends Pick<Descriptors, "norm" | "length"> {
  binning: Binning;
  learners: Uint8Array;
  terms: number;
  members: Uint16Array;
  weights: Int8Array;
}

interface StoredTable {
  binning: Binning;
  learners: string;
  terms?: number;
  members?: string;
  weights?: string;
}

export async function loadBoostTable(type: BoostType): Promise<BoostTable> {
  const tables = JSON.parse(await readFile(new URL("boost-tables.json", import.meta.url), "utf8"));
  // The shorter BinBoosts are the beginning of the longest.
  const [name, bits = "256"] = type.startsWith("BINBOOST") ? type.split("_") : [type];
  const stored: StoredTable = tables[name];
  const decode = (text: string): ArrayBuffer => new Uint8Array(Buffer.from(text, "base64")).buffer;
  const learners = new Uint8Array(decode(stored.learners));
  const count = learners.length / LEARNER_BYTES;
  const weights = stored.weights ? new Int8Array(decode(stored.weights)) : new Int8Array(count).fill(1);
  const members = stored.members
    ? new Uint16Array(decode(stored.members))
    : Uint16Array.from(weights, (_, i) => i % count);
  const terms = stored.terms ?? 1;
  const kind = type === "LBGM" ? ({ norm: "l2", length: weights.length / terms } as const) : undefined;
  return {
    ...(kind ?? { norm: "hamming", length: +bits / 8 }),
    binning: stored.binning,
    learners,
    terms,
    members,
    weights,
  };
}

export function describeBoost(
  image: GrayImage,
  given: readonly Keypoint[],
  table: BoostTable,
  useOrientation: boolean,
  windowOf: (keypoint: Keypoint) => number,
): Features {
  const { learners, terms, members, weights, length } = table;
  const sampler = new PatchSampler(image);
  const keypoints = useOrientation ? orient(sampler, given, windowOf) : [...given];
  const descriptors = allocateLike(table, keypoints.length);
  const outputs = table.norm === "hamming" ? 8 * length : length;
  const [patch, energy] = [emptyPlane(PATCH_SIDE + 2), new GradientEnergy(table.binning)];
  const answers = new Int8Array(learners.length / LEARNER_BYTES);
  keypoints.forEach((point, index) => {
    energy.load(
      sampler.sample(point.x, point.y, windowOf(point) / PATCH_SIDE, useOrientation ? point.angleRad! : 0, patch),
    );
    energy.answer(learners, answers);
    for (let output = 0, at = 0; output < outputs; output++) {
      let sum = 0;
      for (const end = at + terms; at < end; at++) sum += weights[at] * answers[members[at]];
      if (descriptors.norm === "hamming")
        descriptors.data[index * length + (output >> 3)] |= +(sum > 0) << (output & 7);
      else descriptors.data[index * length + output] = sum;
    }
    if (descriptors.norm !== "hamming") toUnitLength(descriptors.data, index * length, (index + 1) * length);
  });
  return { width: image.width, height: image.height, keypoints, descriptors };
}
