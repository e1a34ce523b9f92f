// A picture of a validation: for each condition, the camera's paths from above, and the error over time.
import { clamp } from "../../core/statistics.js";
import { VALIDATION } from "../sources/source.js";
import type { Outcome } from "../validation/outcome.js";
import { figuresOf, groupOutcomes } from "../validation/summary.js";

const COLUMNS = 4;
const PANEL = { width: 300, height: 176, title: 36, plot: 120, margin: 10 };
/** The chart of the error, within a panel. */
const CHART = { left: 172, width: 118 };
const LEGEND_HEIGHT = 30;
/** The chart's axis, as powers of ten of a millimetre. It is fixed, so that epochs and runs can be compared. */
const DECADES = { lowest: -2, highest: 4, labelled: [-1, 1, 3] };
const MOST_TITLE_LETTERS = 38;
/** They differ for colour-blind readers too. */
const COLOURS = { strict: "#0072b2", success: "#e69f00", failure: "#c4161c", recording: "#666" };

const escapeXml = (text: string): string => text.replace(/[<>&\p{Cc}]/gu, "_");

function colourOf({ success, strictSuccess }: Outcome): string {
  if (success === undefined) return COLOURS.recording;
  return strictSuccess ? COLOURS.strict : success ? COLOURS.success : COLOURS.failure;
}

const text = (x: number, y: number, content: string, style = ""): string =>
  `<text x="${x}" y="${y}" ${style}>${escapeXml(content)}</text>`;

const line = (coordinates: readonly number[], colour: string): string =>
  `<polyline points="${coordinates.map((value) => value.toFixed(1)).join(" ")}" fill="none" stroke="${colour}" stroke-opacity="0.8"/>`;

/** Whatever leaves the frame is cut off. */
const framed = (left: number, width: number, content: readonly string[]): string =>
  `<svg x="${left}" y="${PANEL.title}" width="${width}" height="${PANEL.plot}">
  <rect width="${width}" height="${PANEL.plot}" fill="#f4f4f4"/>${content.join("")}</svg>`;

/** The goal is in the middle, and every start is inside. */
function drawPaths(outcomes: readonly Outcome[]): string {
  const middle = PANEL.plot / 2;
  const reachM = Math.max(...outcomes.flatMap(({ pathM }) => [Math.hypot(pathM![0], pathM![1]), 0]));
  if (reachM < 1e-6) return framed(PANEL.margin, PANEL.plot, [text(8, middle, "starts at the goal")]);
  const paths = outcomes.map((outcome) => {
    const path = outcome.pathM!.map((metres) => middle * (1 + clamp((0.9 * metres) / reachM, -10, 10)));
    return `${line(path, colourOf(outcome))}<circle cx="${path[0]}" cy="${path[1]}" r="2" fill="${colourOf(outcome)}"/>`;
  });
  return framed(PANEL.margin, PANEL.plot, [...paths, `<path d="M${middle - 5} ${middle}h10m-5 -5v10" stroke="#000"/>`]);
}

function drawErrors(outcomes: readonly Outcome[], isDriven: boolean): string {
  const { lowest, highest, labelled } = DECADES;
  const left = isDriven ? CHART.left : PANEL.margin + 32;
  const width = CHART.left + CHART.width - left;
  const yOf = (decade: number): number =>
    (PANEL.plot * (highest - clamp(decade, lowest, highest))) / (highest - lowest);
  const steps = Math.max(2, ...outcomes.map(({ stepsMm }) => stepsMm.length));
  const grid = labelled.map((decade) => line([0, yOf(decade), width, yOf(decade)], "#ccc"));
  const curves = outcomes.map((outcome) => {
    const curve = outcome.stepsMm.flatMap((mm, step) => [(width * step) / (steps - 1), yOf(Math.log10(mm))]);
    return line(curve, colourOf(outcome));
  });
  const labels = labelled.map((decade) =>
    text(left - 3, PANEL.title + yOf(decade) + 4, String(10 ** decade), 'text-anchor="end"'),
  );
  const caption = isDriven
    ? `mm over ${VALIDATION.steps / VALIDATION.rateHz} s`
    : `mm from the teacher, over ${steps} frames`;
  return framed(left, width, [...grid, ...curves]) + labels.join("") + text(left, PANEL.height - 8, caption);
}

function drawPanel(condition: string, outcomes: readonly Outcome[]): string {
  const { episodes, strictSuccess, mm } = figuresOf(outcomes);
  const isDriven = strictSuccess !== undefined;
  const count = isDriven ? `${Math.round(strictSuccess * episodes)} of ${episodes} strict` : `${episodes} replays`;
  return [
    text(PANEL.margin, 16, condition.slice(-MOST_TITLE_LETTERS), 'font-weight="bold" font-size="12"'),
    text(PANEL.margin, 30, `${count}, median ${Number(mm.toPrecision(2))} mm`),
    isDriven ? drawPaths(outcomes) + text(PANEL.margin, PANEL.height - 8, "paths from above") : "",
    drawErrors(outcomes, isDriven),
  ].join("");
}

function drawLegend(): string {
  const entries = { "strict success": COLOURS.strict, success: COLOURS.success, failure: COLOURS.failure };
  return Object.entries(entries)
    .map(([name, colour], i) =>
      text(PANEL.margin + [0, 115, 185][i], 20, name, `fill="${colour}" font-weight="bold" font-size="13"`),
    )
    .join("");
}

export async function drawRollouts(
  outcomes: readonly Outcome[],
): Promise<{ png: Buffer; width: number; height: number }> {
  const groups = groupOutcomes(outcomes, "condition");
  const width = PANEL.width * Math.min(COLUMNS, groups.length);
  const height = LEGEND_HEIGHT + PANEL.height * Math.ceil(groups.length / COLUMNS);
  const panels = groups.map(([condition, group], i) => {
    const x = PANEL.width * (i % COLUMNS);
    const y = LEGEND_HEIGHT + PANEL.height * Math.floor(i / COLUMNS);
    return `<g transform="translate(${x} ${y})">${drawPanel(condition, group)}</g>`;
  });
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="11">
    <rect width="100%" height="100%" fill="#fff"/>${drawLegend()}${panels.join("")}</svg>`;
  const { default: sharp } = await import("sharp");
  return { png: await sharp(Buffer.from(svg)).removeAlpha().png().toBuffer(), width, height };
}
