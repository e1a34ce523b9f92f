// Prints a table that compares the toolbox's front ends. Build first.
//   node scripts/toolbox-table.mjs --photos FOLDER [--episodes 4] [--only REGEX] [--checkpoint FILE]
// FOLDER holds images and pairs.json: [{ "a": FILE, "b": FILE, "bHa": [nine numbers] }, ...].
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { format } from "prettier";
import { median } from "../dist/core/statistics.js";
import { transferError } from "../dist/geometry/two-view/homography.js";
import { FeatureKit, listAlgorithms } from "../dist/features/index.js";
import { move, poseError } from "../dist/geometry/pose.js";
import { Pipeline, readImage, servo } from "../dist/index.js";
import { isSuccess } from "../dist/sim/protocol.js";
import { CAMERA, createEpisode, createRig } from "./front-end-episode.mjs";

const FRONT_ENDS = {
  ORB: "The default: fast, at any roll and scale",
  SIFT: "The most matches across scale and tilt",
  SURF: "SIFT's range, in half the floats",
  AKAZE: "Exact positions and binary descriptors",
  KAZE: "As AKAZE; too slow without tracking",
  BRISK: "Scale and roll, in 512 bits",
  "FAST/BRIEF": "The simplest; only near the goal's distance",
  "FAST/DAISY": "The corner pairing that best survives zoom",
  "AGAST/BRISK": "As FAST, near the goal's distance",
  "GFTT/LBGM": "Faint texture: the threshold is relative",
  "HARRIS/BGM": "Distinct corners, near the goal's distance",
  "MSER/SURF": "Signs and labels; few matches elsewhere",
  "STAR/SURF": "Cheap blobs with scale; needs contrast",
  "SIFT/BinBoost": "SIFT's keypoints in 32 bytes",
  "GridFAST/ORB": "When one part of the scene takes all keypoints",
  "PyramidFAST/BRIEF": "Corners at half and quarter size too",
  "DynamicFAST/ORB": "A steady count at the least cost",
  Blob: "Printed dots only",
};
const KEYPOINTS = 1000;
const RIGHT_PX = 3;
/** About 14 Hz. */
const PERIOD_S = 0.07;
const STEPS = 60;
/**
 * Without tracking, each frame is detected anew, so only the end of the way is run. These steps shrink the start's 3 mm
 * to a micrometre, so that the error that is left is the front end's.
 */
const UNTRACKED = { episodes: 2, steps: 25, start: [0.002, -0.002, 0.002, 0.003, 0.003, 0.003] };

const text = { type: "string" };
const { values: flags } = parseArgs({
  options: { photos: text, episodes: text, only: text, checkpoint: text },
});
if (!flags.photos) throw new Error("Give --photos FOLDER: images, and a pairs.json that lists their homographies.");

const pairs = JSON.parse(readFileSync(join(flags.photos, "pairs.json"), "utf8"));
const capped = (await listAlgorithms()).filter(
  ({ name, parameters }) => parameters?.shape.maxKeypoints && name !== "Dynamic",
);
const parameters = Object.fromEntries(capped.map(({ name }) => [name, { maxKeypoints: KEYPOINTS }]));

async function correctMatches(kit) {
  const described = new Map();
  for (const name of new Set(pairs.flatMap(({ a, b }) => [a, b]))) {
    described.set(name, await kit.extract(await readImage(join(flags.photos, name))));
  }
  const counts = [];
  for (const { a, b, bHa } of pairs) {
    const [inA, inB] = [described.get(a), described.get(b)];
    const ends = (await kit.match(inA, inB)).map(({ query, train }) => [inA.keypoints[query], inB.keypoints[train]]);
    counts.push(ends.filter(([p, q]) => transferError(bHa, [p.x, p.y, q.x, q.y], 0) < RIGHT_PX ** 2).length);
  }
  return counts.join(", ");
}

/** The final error, and the CPU time of each step. A goal with too few keypoints is a failure. */
async function servoFrom(pipeline, episode, wMstart, maxSteps, periodSeconds) {
  const { goalImage, wMgoal } = episode;
  const refusal = await pipeline.setTarget(goalImage, Math.hypot(...wMgoal.t)).catch((error) => error);
  if (refusal && refusal.name !== "CnsError") throw refusal;
  if (refusal) return { success: false, times: [] };
  const times = [];
  const timedPipeline = {
    async getControlRate(...given) {
      const before = process.cpuUsage();
      const rate = await pipeline.getControlRate(...given);
      times.push(process.cpuUsage(before).user / 1000);
      return rate;
    },
  };
  const rig = createRig(episode, wMstart, periodSeconds);
  // A camera that stands still stays lost.
  const onStep = ({ index, status }) => (status === "lost" && index === 2 ? "abort" : undefined);
  const { last } = await servo({ pipeline: timedPipeline, camera: rig, arm: rig, maxSteps, onStep });
  const error = poseError(rig.wMc, wMgoal);
  return { success: last.status === "ok" && isSuccess(error, wMgoal), mm: error.mm, times };
}

async function closedLoop(options, episodes, run) {
  const pipeline = await Pipeline.create({
    ...options,
    wideSearch: false,
    checkpoint: flags.checkpoint,
    intrinsic: CAMERA,
  });
  const results = [];
  for (const episode of episodes) results.push(await run(pipeline, episode));
  await pipeline.dispose();
  const won = results.filter(({ success }) => success);
  const times = results.flatMap((result) => result.times);
  return {
    successes: `${won.length}/${results.length}`,
    mm: won.length > 0 ? median(won.map(({ mm }) => mm)).toFixed(2) : "–",
    ms: times.length > 0 ? median(times).toFixed(0) : "–",
  };
}

// With tracking there is no column of millimetres: the detector only finds the scene, and the tracker sets the error.
const rows = [
  ["Front end", "Correct matches", "Successes", "ms, untracked", "mm, untracked", "Choose it for"],
  Array(6).fill("---"),
];
for (const [detector, advice] of Object.entries(FRONT_ENDS)) {
  if (!new RegExp(flags.only ?? "").test(detector)) continue;
  // Made anew for each front end, so that all see the same noise.
  const episodes = await Promise.all(
    Array.from({ length: Number(flags.episodes ?? 4) }, (_, seed) => createEpisode(seed)),
  );
  const kit = await FeatureKit.create({ detector, parameters });
  const correct = await correctMatches(kit);
  await kit.dispose();
  const tracked = await closedLoop({ detector }, episodes, (pipeline, episode) =>
    servoFrom(pipeline, episode, episode.wMstart, STEPS, PERIOD_S),
  );
  const untracked = await closedLoop(
    { detector, parameters, tracking: false },
    episodes.slice(0, UNTRACKED.episodes),
    (pipeline, episode) =>
      servoFrom(pipeline, episode, move(episode.wMgoal, UNTRACKED.start, 1), UNTRACKED.steps, 2 * PERIOD_S),
  );
  for (const { world } of episodes) world.dispose();
  rows.push([`\`${detector}\``, correct, tracked.successes, untracked.ms, untracked.mm, advice]);
  console.error(rows.at(-1).slice(0, -1).join("  "));
}

const table = await format(rows.map((row) => `| ${row.join(" | ")} |`).join("\n"), { parser: "markdown" });
console.log(table);
