// Times whole control steps against a yardstick: native OpenCV's ORB on one thread, on each frame right after ours.
// The median frame is a tracked one, in which the detector does not run. Each episode's first frame has to search.
// CNS_PYTHON names a Python that has opencv-python.
//   node scripts/front-end-speed.mjs [ORB SIFT ...] [--episodes 8] [--checkpoint FILE] [--no-tracking]
import { spawn } from "node:child_process";
import { cpus } from "node:os";
import { createInterface } from "node:readline";
import { parseArgs } from "node:util";
import { formatTable } from "../dist/cli/command.js";
import { packagePath } from "../dist/core/package-path.js";
import { median, quantile } from "../dist/core/statistics.js";
import { Pipeline } from "../dist/servo/pipeline.js";
import { CAMERA, createEpisode, runEpisode } from "./front-end-episode.mjs";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { episodes: { type: "string" }, checkpoint: { type: "string" }, "no-tracking": { type: "boolean" } },
});

const command = [packagePath("scripts", "front-end-yardstick.py"), CAMERA.width, CAMERA.height];
const python = spawn(process.env.CNS_PYTHON ?? "python3", command, { stdio: ["pipe", "pipe", "inherit"] });
python.on("error", (error) => console.error(error.message));
const lines = createInterface({ input: python.stdout })[Symbol.asyncIterator]();
const { value: version } = await lines.next();
if (!version) {
  console.error("The yardstick did not start. Set CNS_PYTHON to a Python that has opencv-python.");
  process.exit(2);
}

const rows = [
  [
    "detector",
    "successes",
    "median mm",
    "yardstick",
    "front end",
    "median frame",
    "99th percentile",
    "first frame (search)",
    "setTarget",
  ],
];
for (const detector of positionals.length > 0 ? positionals : ["ORB", "SIFT", "AKAZE"]) {
  const { checkpoint } = values;
  const pipeline = await Pipeline.create({ detector, checkpoint, intrinsic: CAMERA, tracking: !values["no-tracking"] });
  const [native, frontEnd, total, results] = [[], [], [], []];
  const searches = [];
  const onStep = async ({ step, image, rate: { timing } }) => {
    python.stdin.write(image.data);
    native.push(Number((await lines.next()).value));
    frontEnd.push(timing.frontEnd);
    total.push(timing.total);
    if (step === 0) searches.push(timing.total);
  };
  for (let seed = 0; seed < Number(values.episodes ?? 8); seed++) {
    results.push(await runEpisode(pipeline, await createEpisode(seed), { onStep }));
  }
  await pipeline.dispose();
  const yardstick = median(native);
  const time = (ms) => `${ms.toFixed(1)} ms (${(ms / yardstick).toFixed(2)}×)`;
  const won = results.filter(({ success }) => success).map(({ mm }) => mm);
  const targets = results.map(({ targetMs }) => Math.round(targetMs));
  rows.push([
    detector,
    `${won.length}/${results.length}`,
    median(won).toPrecision(2),
    `${yardstick.toFixed(1)} ms`,
    ...[median(frontEnd), median(total), quantile(total, 0.99), median(searches)].map(time),
    `${Math.round(median(targets))} ms (at most ${Math.max(...targets)})`,
  ]);
}
python.stdin.end();
console.log(`${cpus()[0].model}, Node ${process.version}, OpenCV ${version}\n${formatTable(rows)}`);
