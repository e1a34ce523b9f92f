// Films one job of the simulated cell for the README: a moved part, with fingers in view. Build first.
// node scripts/animation.mjs [--seed 0] [--checkpoint FILE] [--out docs/images/servo.webp]
import { parseArgs } from "node:util";
import sharp from "sharp";
import { writeAtomic } from "../dist/core/files.js";
import { clamp } from "../dist/core/statistics.js";
import { servoJob, teach } from "../dist/eval/jobs/servo-job.js";
import { shrink } from "../dist/image/thumbnail.js";
import { Pipeline } from "../dist/index.js";
import { thin } from "../dist/servo/trace.js";
import { openJob } from "../dist/sim/index.js";
import { COLOURS, figure } from "../dist/view/drawing.js";

const { values: flags } = parseArgs({
  options: {
    seed: { type: "string", default: "0" },
    checkpoint: { type: "string" },
    out: { type: "string", default: "docs/images/servo.webp" },
  },
});

const [WIDTH, HEIGHT, MARGIN, TOP] = [960, 304, 12, 34];
const PICTURE = { width: 344, height: 258 };
const CAMERA_LEFT = PICTURE.width + 2 * MARGIN;
const PLOT = { left: 772, top: 108, width: 172, height: 164, lowest: 0.01, highest: 1000 };
const [GROUND, INK, MUTED, NOW, GOAL] = ["#10151c", "#e6edf3", "#939eac", "#ffc533", "#2ee6a8"];
/** More would make the file too large for a README. */
const MOST_FRAMES = 40;
const ERRORS = { mm: COLOURS[5], degrees: COLOURS[3] };

async function runEpisode(job) {
  const pipeline = await Pipeline.create({ checkpoint: flags.checkpoint, intrinsic: job.intrinsic });
  await teach(pipeline, job);
  const steps = [];
  const onStep = ({ seconds, frame, data }) => {
    const { mm, degrees } = job.error();
    steps.push({ seconds, image: structuredClone(frame.image), data, mm, degrees });
  };
  const { ending } = await servoJob(job, { pipeline, camera: job.robot, onStep });
  await pipeline.dispose();
  if (ending !== "arrived") throw new Error(`The episode ended as "${ending}"; there is nothing to show.`);
  return steps;
}

const text = (x, y, words, fill = MUTED, more = "") => `<text x="${x}" y="${y}" fill="${fill}" ${more}>${words}</text>`;

/** Where some keypoints are now, each joined to where the goal has it. */
function keypoints({ goalPx, currentPx, visible }, zoom) {
  const at = (px, i) => `${zoom * (px[2 * i] + 0.5)} ${zoom * (px[2 * i + 1] + 0.5)}`;
  const stride = Math.ceil(visible.length / 60);
  const shown = [...visible.keys()].filter((i) => visible[i] && i % stride === 0);
  const path = (draw, style) => `<path d="${shown.map(draw).join("")}" ${style}/>`;
  return `<g transform="translate(${CAMERA_LEFT} ${TOP})" stroke-linecap="round">
    ${path((i) => `M${at(currentPx, i)}L${at(goalPx, i)}`, 'stroke="#fff" stroke-opacity="0.45" stroke-width="0.8"')}
    ${path((i) => `M${at(goalPx, i)}h0`, `stroke="${GOAL}" stroke-width="5"`)}
    ${path((i) => `M${at(currentPx, i)}h0`, `stroke="${NOW}" stroke-width="3.4"`)}</g>`;
}

function regionBox(region, zoom) {
  const [x, y, width, height] = region.map((side) => zoom * side);
  return `<rect x="${MARGIN + x}" y="${TOP + y}" width="${width}" height="${height}" fill="none" stroke="${GOAL}" stroke-width="2"/>`;
}

const ARRIVED_BADGE = `<rect x="${CAMERA_LEFT + 8}" y="${TOP + 8}" width="84" height="28" rx="5" fill="${GOAL}"/>
  ${text(CAMERA_LEFT + 50, TOP + 27, "Arrived", GROUND, 'text-anchor="middle" font-size="16" font-weight="bold"')}`;

function errorPlot(steps, now) {
  const { left, top, width, height, lowest, highest } = PLOT;
  const x = (step) => left + (width * step.seconds) / steps.at(-1).seconds;
  const y = (error) => top + height * clamp(Math.log(highest / error) / Math.log(highest / lowest), 0, 1);
  const grid = [0.01, 0.1, 1, 10, 100, 1000].map(
    (level) =>
      `<path d="M${left} ${y(level)}h${width}" stroke="#29313d"/>` +
      text(left - 6, y(level) + 4, level, MUTED, 'text-anchor="end" font-size="10"'),
  );
  const past = steps.slice(0, steps.indexOf(now) + 1);
  const curves = Object.entries(ERRORS).map(([unit, colour], i) => {
    const points = past.map((step) => `${x(step)},${y(step[unit])}`).join(" ");
    return `<polyline points="${points}" fill="none" stroke="${colour}" stroke-width="2"/>
      ${text(736 + 108 * i, 66, figure(now[unit]), colour, 'font-size="24" font-weight="bold"')}
      ${text(736 + 108 * i, 84, unit, MUTED, 'font-size="12"')}`;
  });
  const clock = text(left + width, HEIGHT - MARGIN, `${now.seconds.toFixed(1)} s`, MUTED, 'text-anchor="end"');
  return [...grid, ...curves, clock].join("");
}

async function picture(image, left) {
  const input = await (await shrink(image, PICTURE.width)).raw().toBuffer();
  return { input, raw: { ...PICTURE, channels: 3 }, left, top: TOP };
}

const job = await openJob("moved", Number(flags.seed), { changes: { carried: ["fingers"] } });
const steps = await runEpisode(job);
const zoom = PICTURE.width / job.intrinsic.width;
const filmed = thin(steps, MOST_FRAMES);
const goal = await picture(job.goal, MARGIN);
const frames = [];
for (const step of filmed) {
  const overlay = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" font-size="13"
    font-family="Helvetica, Arial, sans-serif">
    ${text(MARGIN, 23, "Goal photo, with a box around the part", INK)}${text(CAMERA_LEFT, 23, "Simulated camera", INK)}${text(736, 23, "True error at the part", INK)}
    ${text(CAMERA_LEFT + 150, 23, "keypoints")}${text(CAMERA_LEFT + 232, 23, "● now", NOW)}
    ${text(CAMERA_LEFT + 294, 23, "● goal", GOAL)}
    ${regionBox(job.region, zoom)}${keypoints(step.data, zoom)}${errorPlot(steps, step)}
    ${step === steps.at(-1) ? ARRIVED_BADGE : ""}</svg>`;
  const layers = [goal, await picture(step.image, CAMERA_LEFT), { input: Buffer.from(overlay) }];
  const canvas = sharp({ create: { width: WIDTH, height: HEIGHT, channels: 3, background: GROUND } });
  frames.push(await canvas.composite(layers).png({ compressionLevel: 1 }).toBuffer());
}
job.dispose();

const delay = filmed.map((_, i) => (i === 0 ? 900 : i === filmed.length - 1 ? 2200 : 90));
const bytes = await sharp(frames, { join: { animated: true } })
  .webp({ quality: 62, effort: 4, smartSubsample: true, delay, loop: 0 })
  .toBuffer();
await writeAtomic(flags.out, bytes);
const describe = ({ mm, degrees }) => `${figure(mm)} mm and ${figure(degrees)}°`;
console.log(`From ${describe(steps[0])} to ${describe(steps.at(-1))} in ${steps.length} steps.`);
console.log(`${flags.out}: ${frames.length} frames, ${Math.round(bytes.length / 1000)} kB.`);
