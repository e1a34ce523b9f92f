// The three pictures of a control step: keypoints, matches and the clustered graph.
import { clamp } from "../../core/statistics.js";
import type { Panel } from "../../servo/viewer.js";
import { clusterColour, placeColour, ROLE_COLOURS } from "../drawing.js";
import type { Keypoint } from "../live/state.js";
import { disc, line, type Painter, type Pen, type Point } from "./dom.js";

export interface FramePicture {
  width: number;
  height: number;
  keypoints: Keypoint[];
  goal?: HTMLImageElement;
  current?: HTMLImageElement;
}

type Place = (px: Point) => Point;

const MAX_LINES = 80;

/** Draws an image as large as fits in a slot. Returns where its pixels fall on the canvas. */
function backdrop(pen: Pen, frame: FramePicture, which: "goal" | "current", slot: number[], opacity: number): Place {
  const [left, width, height] = slot;
  const zoom = Math.min(width / frame.width, height / frame.height);
  const [x, y] = [left + (width - zoom * frame.width) / 2, (height - zoom * frame.height) / 2];
  pen.fillStyle = "#10151c";
  pen.fillRect(x, y, zoom * frame.width, zoom * frame.height);
  pen.globalAlpha = opacity;
  if (frame[which]) pen.drawImage(frame[which], x, y, zoom * frame.width, zoom * frame.height);
  pen.globalAlpha = 1;
  // Simulated points may lie outside the image, and must not stray into its neighbour.
  return ([u, v]) => [x + zoom * clamp(u + 0.5, 0, frame.width), y + zoom * clamp(v + 0.5, 0, frame.height)];
}

/** Chosen by their place among the goal's keypoints, so that the same ones have a line from frame to frame. */
function withLines(keypoints: Keypoint[]): Keypoint[] {
  const share = MAX_LINES / keypoints.filter(({ current }) => current).length;
  return keypoints.filter((_, index) => (index * 0.618034) % 1 < share);
}

const keypoints =
  (frame: FramePicture): Painter =>
  (pen, width, height) => {
    const place = backdrop(pen, frame, "current", [0, width, height], 0.6);
    for (const { goal, current } of withLines(frame.keypoints))
      if (current) line(pen, [place(current), place(goal)], "#ffffff", 1, 0.35);
    for (const { goal, current } of frame.keypoints) {
      disc(pen, place(goal), current ? 2.2 : 1.2, "#2ee6a8", current ? 1 : 0.6);
      if (current) disc(pen, place(current), 1.7, "#ffc533");
    }
  };

const matches =
  (frame: FramePicture): Painter =>
  (pen, width, height) => {
    const inGoal = backdrop(pen, frame, "goal", [0, width / 2 - 2, height], 0.7);
    const inCurrent = backdrop(pen, frame, "current", [width / 2 + 2, width / 2 - 2, height], 0.7);
    const colour = ([u, v]: Point): string => placeColour(u / frame.width, v / frame.height);
    for (const { goal, current } of withLines(frame.keypoints))
      if (current) line(pen, [inGoal(goal), inCurrent(current)], colour(goal), 0.8, 0.5);
    for (const { goal, current } of frame.keypoints)
      if (current) for (const at of [inGoal(goal), inCurrent(current)]) disc(pen, at, 1.8, colour(goal));
  };

const graph =
  (frame: FramePicture): Painter =>
  (pen, width, height) => {
    const place = backdrop(pen, frame, "goal", [0, width, height], 0.35);
    const centres = new Map(frame.keypoints.filter((k) => k.isCentre).map((k) => [k.cluster, place(k.goal)]));
    const seen = new Set(frame.keypoints.filter((k) => k.current).map((k) => k.cluster));
    const nodes = [...centres].filter(([cluster]) => seen.has(cluster)).map(([, at]) => at);
    const opacity = Math.min(0.5, 2.5 / nodes.length);
    nodes.forEach((from, i) => nodes.slice(0, i).forEach((to) => line(pen, [from, to], "#ffffff", 0.75, opacity)));
    for (const { goal, current, cluster } of frame.keypoints) {
      const [centre, colour] = [centres.get(cluster), clusterColour(cluster ?? 0)];
      if (centre && current) line(pen, [place(goal), centre], colour, 0.8, 0.6);
      disc(pen, place(goal), current ? 1.8 : 1.2, colour, current ? 1 : 0.35);
    }
    for (const [cluster, at] of centres) {
      disc(pen, at, 5.5, seen.has(cluster) ? "#ffffff" : ROLE_COLOURS.start);
      disc(pen, at, 4, seen.has(cluster) ? clusterColour(cluster ?? 0) : "#10151c");
    }
  };

export const FRAME_PANELS: Record<Panel, { title: string; across: number; paint(frame: FramePicture): Painter }> = {
  MATCH: { title: "Matches: goal and camera", across: 2, paint: matches },
  KP: { title: "Keypoints: now (yellow), goal (green)", across: 1, paint: keypoints },
  GRAPH: { title: "Graph: clusters on the goal", across: 1, paint: graph },
};
