// The live page. It asks for the next state only after drawing the last, so a slow or hidden tab builds no backlog.
import { clamp } from "../../core/statistics.js";
import type { Panel } from "../../servo/viewer.js";
import { CHART_TITLES } from "../drawing.js";
import type { LiveState } from "../live/state.js";
import { ChartView } from "./chart-view.js";
import { awaitEnding } from "./connection.js";
import { byId, pageData, panel, Surface } from "./dom.js";
import { FRAME_PANELS } from "./frame-painters.js";
import { GuidePanel } from "./guide-view.js";
import { showDisconnected, showHeader } from "./header-view.js";
import { SceneView } from "./scene-view.js";
import { TeachView } from "./teach-view.js";

const RETRY_MS = 1000;
/** The server has a thread of its own, so it answers well within this unless the whole process stands still. */
const SILENCE_MS = 10_000;
/** The browser shares the machine with the control loop, so it spends at most this share of its time on drawing. */
const PACE = { pollMs: 100, longestMs: RETRY_MS, share: 0.06 };
/** A person who steers by the page is part of the control loop, and needs it promptly. */
const GUIDE_PACE = { pollMs: 20, longestMs: 100, share: 0.5 };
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
const guide = new GuidePanel();
const charts = new Map<string, ChartView>();
let shown: LiveState | undefined;
let goal: HTMLImageElement | undefined;
let chartsDue = false;
/** The state with which the run ended. */
let last: LiveState | undefined;
let isSilent = false;
let run: string | undefined;
/** Frees `poll` from waiting for a drawing, so that a hidden tab too looks for the next run. */
let wake = (): void => undefined;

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
      // The curves of the whole run, which are not in this list, come before the episode's pictures.
      const place = Object.values<string>(CHART_TITLES).indexOf(chart.title);
      made.root.style.order = String(place < 0 ? -1 : 1 + place);
      charts.set(chart.title, made);
      root.append(made.root);
    }
  }
}

function draw(state: LiveState, current: HTMLImageElement | undefined, ageMs: number): void {
  shown = state;
  showHeader(state);
  Object.assign(byId("caption"), { textContent: state.caption ?? "", hidden: !state.caption });
  for (const { card, surface, across, paint } of pictures) {
    if (!state.frame) break;
    if (!card.isConnected) root.insertBefore(card, scene.root.isConnected ? scene.root : null);
    surface.box.style.aspectRatio = `${across * state.frame.width} / ${state.frame.height}`;
    surface.paint(paint({ ...state.frame, goal, current }));
  }
  if (state.teaching) {
    if (!teaching.root.isConnected) root.append(teaching.root);
    teaching.show(state.teaching, state.ended);
  }
  if (state.guide) {
    if (!guide.parts[0].isConnected) root.prepend(...guide.parts);
    guide.show(state.guide, current, ageMs);
  }
  if (state.scene) {
    if (!scene.root.isConnected) root.append(scene.root);
    scene.show(state.scene);
  }
  if (!chartsDue) setTimeout(showCharts, charts.size === 0 || state.ended ? 0 : CHARTS_MS);
  chartsDue = true;
}

/** Resolves to the milliseconds that drawing took. A hidden tab gets no animation frame, and so stops here. */
async function show(state: LiveState): Promise<number> {
  const receivedAt = performance.now();
  const itsGoal = state.goalVersion === shown?.goalVersion ? goal : await decode(state.frame?.goal);
  const current = await decode(state.guide?.picture ?? state.frame?.current);
  if (!state.ended) await new Promise(requestAnimationFrame);
  if (last && state !== last) return 0;
  const began = performance.now();
  goal = itsGoal;
  draw(state, current, began - receivedAt);
  // A state that waited in a hidden tab may be older than the silence.
  if (isSilent && !last) loseContact();
  // The browser lays out and paints before the next task.
  await new Promise((resolve) => setTimeout(resolve));
  return performance.now() - began;
}

/** Loads the page anew if another run has taken over the port, since that may have other panels. */
function isOfThisRun({ version }: LiveState): boolean {
  const [itsRun] = version.split("-");
  run ??= itsRun;
  if (run !== itsRun) location.reload();
  return run === itsRun;
}

function end(state: LiveState): void {
  if (!isOfThisRun(state) || last) return;
  last = state;
  // At once, since a hidden tab may put off decoding the pictures.
  showHeader(state);
  void show(state);
  wake();
}

function loseContact(): void {
  isSilent = true;
  if (!last && !shown?.outcome) showDisconnected();
  wake();
}

/** Resolves to the milliseconds that drawing took. */
async function refresh(): Promise<number> {
  const query = `version=${shown?.version ?? ""}&goal=${shown?.goalVersion ?? ""}`;
  const response = await fetch(`state?${query}`, { signal: AbortSignal.timeout(SILENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  if (isSilent && shown && !last) showHeader(shown);
  isSilent = false;
  if (response.status === 204) return 0;
  const state = (await response.json()) as LiveState;
  if (state.ended) end(state);
  if (state.ended || !isOfThisRun(state)) return 0;
  return new Promise((resolve, reject) => {
    wake = () => resolve(0);
    show(state).then(resolve, reject);
  });
}

async function poll(): Promise<void> {
  let waitMs = RETRY_MS;
  try {
    const drawMs = await refresh();
    const { pollMs, longestMs, share } = shown?.guide ? GUIDE_PACE : PACE;
    waitMs = clamp(drawMs / share, pollMs, longestMs);
  } catch {
    loseContact();
  }
  setTimeout(() => void poll(), waitMs);
}

void poll();
awaitEnding(end, loseContact);
