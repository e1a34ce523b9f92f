// From matches by descriptor to those that one camera motion explains.
import type { Mat3 } from "../../../geometry/rotation.js";
import type { Features, Match } from "../../types.js";
import { verifyMatches } from "../../verify.js";
import { bestOfEach } from "./filters.js";

export interface VerifiedMatches {
  /** One for each keypoint on either side. */
  matches: Match[];
  inliers: Match[];
  /** From the query's pixels to those of `train`. Absent if chance could explain the inliers. */
  tHq?: Mat3;
}

export function verify(
  query: Features,
  train: Features,
  found: readonly Match[],
  thresholdPx: number,
): VerifiedMatches {
  const matches = bestOfEach(
    bestOfEach(found, (match) => match.query),
    (match) => match.train,
  );
  const pairs = matches.flatMap((match) => {
    const [from, to] = [query.keypoints[match.query], train.keypoints[match.train]];
    return [from.x, from.y, to.x, to.y];
  });
  const { inliers, bHa } = verifyMatches(pairs, { thresholdPx });
  return { matches, inliers: inliers.map((index) => matches[index]), tHq: bHa };
}
