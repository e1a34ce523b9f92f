// The live page. It asks for the next state only after drawing the last, so a slow or hidden tab builds no backlog.
import { clamp } from "../../core/statistics.js";
import type { Panel } from "../../servo/viewer.js";
import { CHART_TITLES } from "../drawing.js";
import type { LiveState } from "../live-state.js";
import { ChartView } from "./chart-view.js";
import { byId, pageData, panel, Surface } from "./dom.js";
import { FRAME_PANELS } from "./frame-painters.js";
import { showDisconnected, showHeader } from "./header-view.js";
import { SceneView } from "./scene-view.js";
import { TeachView } from "./teach-view.js";

const POLL_MS = 100;
const RETRY_MS = 1000;
/** The browser shares the machine with the control loop, so it spends at most this share of its time on drawing. */
const DRAW_SHARE = 0.06;
/** Curves cost the most to draw, and change the least. */
const CHARTS_MS = 500;

const root = byId("panels");
const wanted = pageData<Panel[]>();
const pictures = Object.entries(FRAME_PANELS)
  .filter(([name]) => wanted.includes(name as Panel))
  .map(([name, { title, across, paint }]) => {
    const surface = new Surface();
    const card = panel(title, `picture across-${across}`, surface.box);
    card.id = name;
    return { card, surface, across, paint };
  });
const scene = new SceneView("Scene", "tall");
const teaching = new TeachView();
const charts = new Map<string, ChartView>();
let shown: LiveState | undefined;
let goal: HTMLImageElement | undefined;
let chartsDue = false;

async function decode(url: string | undefined): Promise<HTMLImageElement | undefined> {
  if (!url) return undefined;
  const image = new Image();
  image.src = url;
  await image.decode();
  return image;
}

function showCharts(): void {
  chartsDue = false;
  for (const chart of shown?.charts ?? []) {
    const view = charts.get(chart.title);
    if (view) view.update(chart);
    else {
      const made = new ChartView(chart);
      // The curves of the whole run, which are not in this list, come first.
      made.root.style.order = String(2 + Object.values<string>(CHART_TITLES).indexOf(chart.title));
      charts.set(chart.title, made);
      root.append(made.root);
    }
  }
}

function draw(state: LiveState, current: HTMLImageElement | undefined): void {
  shown = state;
  showHeader(state);
  for (const { card, surface, across, paint } of pictures) {
    if (!state.frame) break;
    if (!card.isConnected) root.insertBefore(card, scene.root.isConnected ? scene.root : null);
    surface.box.style.aspectRatio = `${across * state.frame.width} / ${state.frame.height}`;
    surface.paint(paint({ ...state.frame, goal, current }));
  }
  if (state.teaching) {
    if (!teaching.root.isConnected) root.prepend(teaching.root);
    teaching.show(state.teaching, state.ended);
  }
  if (state.scene) {
    if (!scene.root.isConnected) root.append(scene.root);
    scene.show(state.scene);
  }
  if (!chartsDue) setTimeout(showCharts, charts.size === 0 ? 0 : CHARTS_MS);
  chartsDue = true;
}

/** Resolves to the milliseconds that drawing took. A hidden tab gets no animation frame, and so stops here. */
async function show(state: LiveState): Promise<number> {
  if (state.goalVersion !== shown?.goalVersion) goal = await decode(state.frame?.goal);
  const current = await decode(state.frame?.current);
  await new Promise(requestAnimationFrame);
  const began = performance.now();
  draw(state, current);
  // The browser lays out and paints before the next task.
  await new Promise((resolve) => setTimeout(resolve));
  return performance.now() - began;
}

async function poll(): Promise<void> {
  let waitMs = POLL_MS;
  try {
    const response = await fetch(`state?version=${shown?.version ?? ""}&goal=${shown?.goalVersion ?? ""}`);
    if (response.status === 200) {
      const state = (await response.json()) as LiveState;
      // Another run has taken over the port, perhaps with other panels.
      if (shown && state.version.split("-")[0] !== shown.version.split("-")[0]) return location.reload();
      waitMs = clamp((await show(state)) / DRAW_SHARE, POLL_MS, RETRY_MS);
    } else if (!response.ok) throw new Error(await response.text());
  } catch {
    if (!shown?.outcome) showDisconnected();
    waitMs = RETRY_MS;
  }
  setTimeout(() => void poll(), waitMs);
}

void poll();
