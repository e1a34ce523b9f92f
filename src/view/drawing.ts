// What Node hands to the browser to draw, and the few helpers that both sides use.
import type { Pose } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";

export interface Series {
  label: string;
  x: number[];
  /** A gap where it is null. */
  y: (number | null)[];
  /** An index into `COLOURS`; by default the series' place in its chart. */
  colour?: number;
  /** Shades the range around the line. */
  band?: { low: (number | null)[]; high: (number | null)[] };
}

export interface Chart {
  title: string;
  xLabel: string;
  logX?: boolean;
  logY?: boolean;
  /** By default it fits the values. */
  rangeY?: [low: number, high: number];
  /** Holds each value until the next, as a cumulative share does. */
  stepped?: boolean;
  /** Ranges of x in which the target was lost. */
  shaded?: [from: number, to: number][];
  series: Series[];
}

/** In the world's frame, z up, in metres. */
export interface SceneDrawing {
  points: readonly Vec3[];
  paths: { positions: readonly Vec3[]; colour: string; faint?: boolean; dashed?: boolean }[];
  cameras: { wMc: Pose; colour: string; label?: string }[];
  /** A goal that has a place but no one orientation. */
  target?: Vec3;
}

/** Told apart under the common kinds of colour blindness, on light and dark ground. */
export const COLOURS = ["#2f81f7", "#e69f00", "#12a87a", "#cc79a7", "#8b6fe8", "#56b4e9", "#a08b2d", "#8b949e"];
export const ROLE_COLOURS = { goal: "#12a87a", start: "#8b949e", camera: "#2f81f7", failure: "#e5484d" };

export const colourAt = (index: number): string => COLOURS[index % COLOURS.length];

/** Neighbouring numbers get hues far apart. */
export const clusterColour = (cluster: number): string => `hsl(${Math.round(cluster * 137.5 + 190) % 360},95%,62%)`;

/** A colour for a place in the goal image, given as shares of its width and height. */
export const placeColour = (across: number, down: number): string =>
  `hsl(${Math.round(100 * across + 200 * down)},100%,60%)`;

/** Below this, a figure is only the rounding of a zero. */
const NEGLIGIBLE = 1e-6;

/** Three significant digits, or a dash for a figure that is not known. */
export function figure(value: number | null | undefined): string {
  if (typeof value !== "number" || !Number.isFinite(value)) return "–";
  if (Math.abs(value) < NEGLIGIBLE) return "0";
  if (Number.isInteger(value) || Math.abs(value) >= 100) return value.toFixed(0);
  return value.toPrecision(Math.abs(value) < 0.1 ? 2 : 3);
}

/** Rounded so that it is short as JSON. */
export function rounded(value: number | null | undefined, digits = 3): number | null {
  return typeof value === "number" && Number.isFinite(value) ? Number(value.toPrecision(digits)) : null;
}

export const CHART_TITLES = {
  mm: "Position error (mm)",
  degrees: "Rotation error (°)",
  pixels: "Keypoint error (px)",
  matches: "Matches",
  linear: "Linear velocity (m/s)",
  angular: "Angular velocity (rad/s)",
} as const;

export const TWIST_LABELS = ["vx", "vy", "vz", "ωx", "ωy", "ωz"] as const;
