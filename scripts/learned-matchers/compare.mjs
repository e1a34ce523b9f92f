// Runs the files that export.py wrote through the built package, and compares with what the Python code found.
// Usage: node scripts/learned-matchers/compare.mjs XFEAT_ONNX FOLDER
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { median, quantile } from "../../dist/core/statistics.js";
import { matchPictures } from "../../dist/features/learned/efficient-loftr.js";
import { EFFICIENT_LOFTR } from "../../dist/features/learned/layouts.js";
import { openModel } from "../../dist/features/learned/model-files.js";
import { toPicture } from "../../dist/features/learned/picture.js";
import { createPart } from "../../dist/features/registry.js";
import { readImage } from "../../dist/image/codec.js";
import { toGray } from "../../dist/image/image.js";

const [xfeatPath, models] = process.argv.slice(2);
const expected = JSON.parse(readFileSync(join(models, "expected.json"), "utf8"));
const [goal, shifted, turned, photo] = await Promise.all(
  ["goal", "shifted", "turned", "photo"].map(async (name) => toGray(await readImage(join(models, `${name}.png`)))),
);
const gap = (ours, theirs) => ours.reduce((most, value, i) => Math.max(most, Math.abs(value - theirs[i])), 0);

function report(name, holds, text) {
  console.log(`${holds ? "ok    " : "FAILED"} ${name}: ${text}`);
  if (!holds) process.exitCode = 1;
}

/** Rows of x, y, x, y and perhaps a score, in any order. */
function compareRows(name, ours, theirs) {
  const worst = Math.max(...ours.map((row) => Math.min(...theirs.map((other) => gap(row, other)))));
  const text = `${ours.length} rows for Python's ${theirs.length}, largest difference ${worst.toExponential(1)}`;
  report(name, ours.length > 0 && ours.length === theirs.length && worst < 1e-3, text);
}

const toRows = (inGoal, { keypoints, matches }) =>
  matches.map(({ query, train, distance }) => {
    const [a, b] = [inGoal[query], keypoints[train]];
    return [a.x, a.y, b.x, b.y, 1 - distance];
  });

async function matchWhole(name, frame) {
  const matcher = await createPart("goalMatcher", name, { models });
  const nodes = await matcher.setGoal(goal);
  return { nodes, rows: toRows(nodes, await matcher.matchFrame(frame)) };
}

const xfeat = await createPart("detector", "XFeat", { models: xfeatPath }, { maxKeypoints: 10_000 });
const { keypoints, descriptors } = await xfeat.extract(goal);
const inside = ([x, y]) => x >= 16 && y >= 16 && x < goal.width - 16 && y < goal.height - 16; // kornia pads with zeros
const ourRows = keypoints.map(({ x, y, response }) => [x, y, response]);
const theirRows = expected.xfeat.keypoints.map((point, i) => [...point, expected.xfeat.scores[i]]).filter(inside);
compareRows("XFeat's keypoints", ourRows.filter(inside).slice(0, theirRows.length), theirRows);
const cosines = expected.xfeat.keypoints.flatMap(([x, y], i) => {
  const row = keypoints.findIndex((keypoint) => keypoint.x === x && keypoint.y === y);
  const product = (sum, value, k) => sum + value * descriptors.data[64 * row + k];
  return inside([x, y]) ? [expected.xfeat.descriptors[i].reduce(product, 0)] : [];
});
const leastCosine = Math.min(...cosines);
report("XFeat's descriptors", leastCosine > 0.999, `least cosine ${leastCosine.toFixed(5)}`);

const superPoint = await createPart("detector", "SuperPoint", { models }, { maxKeypoints: 200 });
const [first, second] = [await superPoint.extract(goal), await superPoint.extract(shifted)];
const matches = await (await createPart("matcher", "SuperGlue", { models })).match(first, second);
compareRows("SuperPoint and SuperGlue", toRows(first.keypoints, { ...second, matches }), expected.superglue);

compareRows("DISK and LightGlue in one file", (await matchWhole("LightGlue", turned)).rows, expected.lightglue);

const loftr = await openModel("EfficientLoFTR", EFFICIENT_LOFTR, models, { provider: "cpu", threads: 1 });
const pairs = await matchPictures(loftr, toPicture(goal, goal), toPicture(shifted, goal), 0.2);
compareRows("EfficientLoFTR's matches", pairs, expected.loftr);
const { nodes, rows } = await matchWhole("EfficientLoFTR", shifted);
const misses = rows.map(([x, y, u, v]) => Math.hypot(x - 32 - u, y - 32 - v));
const spread = `median ${median(misses).toFixed(2)} px, 95% within ${quantile(misses, 0.95).toFixed(2)} px`;
report("EfficientLoFTR's nodes", median(misses) < 1, `${rows.length} of ${nodes.length} carried, ${spread}`);

const levels = 255 * gap(toPicture(photo, { width: 640, height: 480 }).tensor.data, expected.processor);
report("Resizing", levels <= 1.01, `within ${levels.toFixed(2)} grey levels of the processor of transformers`);
