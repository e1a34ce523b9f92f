// SuperGlue and LightGlue: networks that match two sets of described keypoints.
import { CnsError } from "../../core/errors.js";
import type { Features, Match, Matcher } from "../types.js";
import { expectOutput, type Model } from "./model-files.js";
import type { Tensor } from "./network.js";

/** Keypoints about the image's centre, in units of `share` times its longer side. [1, N, 2] */
function positions({ keypoints, width, height }: Features, share: number): Tensor {
  const unit = share * Math.max(width, height);
  const data = Float32Array.from(keypoints.flatMap(({ x, y }) => [(x - width / 2) / unit, (y - height / 2) / unit]));
  return { shape: [1, keypoints.length, 2], data };
}

/** [1, N, length] */
function descriptorRows(model: Model, { keypoints, descriptors }: Features, wanted: number | undefined): Tensor {
  if (descriptors.norm === "hamming" || descriptors.length !== (wanted ?? descriptors.length)) {
    const given = descriptors.norm === "hamming" ? "binary ones" : `ones of ${descriptors.length}`;
    throw new CnsError(
      `The model "${model.path}" matches descriptors of ${wanted ?? "real"} numbers, and was given ${given}. ` +
        `Use the extractor that it was trained with, as in XFeat/LightGlue or SuperPoint/SuperGlue.`,
    );
  }
  return { shape: [1, keypoints.length, descriptors.length], data: descriptors.data };
}

/** [1, N, D] -> [1, D, N] */
function transposed({ shape: [, rows, columns], data }: Tensor): Tensor {
  const result = new Float32Array(data.length);
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) result[j * rows + i] = data[i * columns + j];
  return { shape: [1, columns, rows], data: result };
}

/**
 * Reads LightGlue's matches between `counts` keypoints. Its exports give rows of (first, second), rows of
 * (pair, first, second), or under the same name [1, N] with a partner or -1 for each of the first image's keypoints.
 */
export function readLightGlueMatches(
  model: Model,
  [indices, scores]: Tensor[],
  counts: readonly [number, number],
  threshold: number,
): Match[] {
  const rows = scores.data.length;
  const columns = rows === 0 ? 2 : indices.data.length / rows;
  expectOutput(model, [1, 2, 3].includes(columns), indices, `[${rows},2] or [1,${rows}]`);
  const matches: Match[] = [];
  for (let row = 0; row < rows; row++) {
    const last = (row + 1) * columns - 1;
    const [query, train] = [columns === 1 ? row : indices.data[last - 1], indices.data[last]];
    if (train < 0 || !(scores.data[row] > threshold)) continue;
    const valid = [query, train].every((index, side) => Number.isInteger(index) && index >= 0 && index < counts[side]);
    expectOutput(model, valid, indices, `a list of indices below ${counts.join(" and ")}`);
    matches.push({ query, train, distance: 1 - scores.data[row] });
  }
  return matches;
}

/** The mutually best pairs of a log assignment [1, N + 1, M + 1], whose last row and column mean "no partner". */
function readAssignment({ data }: Tensor, n: number, m: number, threshold: number): Match[] {
  const [bestTrain, bestQuery] = [new Int32Array(n), new Int32Array(m)];
  const at = (i: number, j: number): number => data[i * (m + 1) + j];
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < m; j++) {
      if (at(i, j) > at(i, bestTrain[i])) bestTrain[i] = j;
      if (at(i, j) > at(bestQuery[j], j)) bestQuery[j] = i;
    }
  }
  return [...bestTrain].flatMap((train, query) => {
    const score = Math.exp(at(query, train));
    return bestQuery[train] === query && score > threshold ? [{ query, train, distance: 1 - score }] : [];
  });
}

/** The networks fail on an empty set, and some exports on a single keypoint. */
const tooFew = (...sets: Features[]): boolean => sets.some(({ keypoints }) => keypoints.length < 2);

export function createLightGlue(model: Model, threshold: number): Matcher {
  async function match(query: Features, train: Features): Promise<Match[]> {
    const descriptors = [query, train].map((side) => descriptorRows(model, side, model.inputShapes[2][2]));
    if (tooFew(query, train)) return [];
    const outputs = await model.run(positions(query, 0.5), positions(train, 0.5), ...descriptors);
    return readLightGlueMatches(model, outputs, [query.keypoints.length, train.keypoints.length], threshold);
  }
  return { match, dispose: model.dispose };
}

export function createSuperGlue(model: Model, threshold: number): Matcher {
  const inputsOf = (side: Features): Tensor[] => [
    positions(side, 0.7),
    { shape: [1, side.keypoints.length], data: Float32Array.from(side.keypoints, ({ response }) => response) },
    transposed(descriptorRows(model, side, model.inputShapes[2][1])),
  ];
  async function match(query: Features, train: Features): Promise<Match[]> {
    const inputs = [...inputsOf(query), ...inputsOf(train)];
    if (tooFew(query, train)) return [];
    const [n, m] = [query.keypoints.length, train.keypoints.length];
    const [assignment] = await model.run(...inputs);
    expectOutput(model, assignment.data.length === (n + 1) * (m + 1), assignment, `[1,${n + 1},${m + 1}]`);
    return readAssignment(assignment, n, m, threshold);
  }
  return { match, dispose: model.dispose };
}
