// The report's curves and pictures. An episode is drawn when it is opened, so hundreds of them load at once.
import { DEFAULT_INTRINSIC, toPixel } from "../../geometry/camera/camera.js";
import { invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { subtract, type Vec3 } from "../../geometry/vector.js";
import {
  CHART_TITLES,
  colourAt,
  placeColour,
  ROLE_COLOURS,
  TWIST_LABELS,
  type Chart,
  type Series,
} from "../drawing.js";
import type { EpisodeData, ReportData } from "../report-data.js";
import { ChartView } from "./chart-view.js";
import { byId, disc, element, pageData, panel, Surface, type Point } from "./dom.js";
import { SceneView } from "./scene-view.js";

const MOMENTS = { goal: "Goal", start: "Start", final: "Final" } as const;
const OPEN_AT_FIRST = 3;
const report = pageData<ReportData>();

/** For episodes without images: the scene's points as the default camera sees them. */
function pointPicture(points: Vec3[], wMc: Pose, wMgoal: Pose): HTMLElement {
  const { width, height } = DEFAULT_INTRINSIC;
  const shareOfImage = (pose: Pose, point: Vec3): Point => {
    const [x, y, z] = transformPoint(invert(pose), point);
    const [u, v] = z > 0 ? toPixel(DEFAULT_INTRINSIC, x / z, y / z) : [-width, -height];
    return [u / width, v / height];
  };
  const surface = new Surface();
  surface.box.classList.add("points");
  surface.paint((pen, across, down) => {
    for (const point of points) {
      const [x, y] = shareOfImage(wMc, point);
      disc(pen, [x * across, y * down], 2.2, placeColour(...shareOfImage(wMgoal, point)));
    }
  });
  return surface.box;
}

function pictures({ images, poses, scene }: EpisodeData): HTMLElement[] {
  return (Object.keys(MOMENTS) as (keyof typeof MOMENTS)[]).flatMap((moment) => {
    const [index, wMc, points] = [images[moment], poses[moment], report.scenes[scene]];
    let content: HTMLElement;
    if (index === -1) content = element("p", "note", "Left out to keep this file small.");
    else if (index !== undefined) content = Object.assign(element("img"), { src: report.images[index], alt: moment });
    else if (wMc && poses.goal && points.length > 0) content = pointPicture(points, wMc, poses.goal);
    else return [];
    return panel(MOMENTS[moment], "picture", content);
  });
}

function spansDecade(column: (number | null)[]): boolean {
  const values = column.filter((value) => value !== null);
  return Math.max(...values) > 10 * Math.min(...values);
}

function episodeCharts({ seconds: x, errors, stated, matches, velocity, policy: colour }: EpisodeData): Chart[] {
  const errorSeries = (kind: keyof typeof errors): Series[] => {
    if (!stated || kind === "pixels") return [{ label: kind, x, y: errors[kind], colour }];
    return [
      { label: "true", x, y: errors[kind], colour },
      { label: "stated", x, ...stated[kind], colour: colour + 1 },
    ];
  };
  const axes = TWIST_LABELS.map((label, axis) => ({ label, x, y: velocity[axis] }));
  const charts = [
    ...(["mm", "degrees", "pixels"] as const).map((label) => ({
      title: CHART_TITLES[label],
      logY: spansDecade(errors[label]),
      series: errorSeries(label),
    })),
    { title: CHART_TITLES.linear, series: axes.slice(0, 3) },
    { title: CHART_TITLES.angular, series: axes.slice(3) },
    { title: CHART_TITLES.matches, series: [{ label: "matches", x, y: matches, colour }] },
  ];
  return charts
    .filter(({ series }) => series.some(({ y }) => y.some((value) => value !== null)))
    .map((chart) => ({ ...chart, xLabel: "seconds" }));
}

function episodeBody(episode: EpisodeData): HTMLElement {
  const body = element("div", "grid", ...pictures(episode));
  const { start, goal, final } = episode.poses;
  if (start && final) {
    const colour = episode.verdict === "failure" ? ROLE_COLOURS.failure : colourAt(episode.policy);
    const view = new SceneView("Camera path", "tall last");
    view.show({
      points: report.scenes[episode.scene],
      paths: [{ positions: episode.positions, colour }],
      cameras: [
        { wMc: start, colour: ROLE_COLOURS.start, label: "start" },
        ...(goal ? [{ wMc: goal, colour: ROLE_COLOURS.goal, label: "goal" }] : []),
        { wMc: final, colour },
      ],
    });
    body.append(view.root);
  }
  body.append(...episodeCharts(episode).map((chart) => new ChartView(chart).root));
  return body;
}

function showOverview(): void {
  if (report.overview.length === 0) return;
  const grid = element("div", "grid overview", ...report.overview.map((chart) => new ChartView(chart).root));
  // Failures come last, so that they are drawn on top.
  const paths = report.episodes.toReversed().flatMap(({ poses: { goal }, positions, policy, verdict }) => {
    const colour = verdict === "failure" ? ROLE_COLOURS.failure : colourAt(policy);
    return goal ? { positions: positions.map((position) => subtract(position, goal.t)), colour, faint: true } : [];
  });
  if (paths.length > 0) {
    const view = new SceneView("Camera paths, with all goals in one place; failures in red", "tall last", 0.7);
    view.show({ points: [], paths, cameras: [], target: [0, 0, 0] });
    grid.append(view.root);
  }
  byId("overview").append(element("h2", "", "All episodes"), grid);
}

showOverview();
const rows = Array.from(document.querySelectorAll("details"));
rows.forEach((row, index) => {
  const episode = report.episodes[index];
  const reason = episode.reason ? [element("p", "note", episode.reason)] : [];
  row.addEventListener("toggle", () => row.append(...reason, episodeBody(episode)), { once: true });
  row.open = index === 0 || (index < OPEN_AT_FIRST && episode.verdict === "failure");
});
document.querySelector("#search")?.addEventListener("input", (event) => {
  const words = (event.target as HTMLInputElement).value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = Array.from(row.querySelectorAll("summary > :not(.number)"), (cell) => cell.textContent).join(" ");
    // "scene 1" should not bring up scene 17.
    const has = (word: string): boolean =>
      /^\d+$/.test(word) ? text.split(/\D+/).includes(word) : text.toLowerCase().includes(word);
    row.hidden = !words.every(has);
  }
});
