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
import type { EpisodeData, ReportData } from "../report/data.js";
import { ChartView } from "./chart-view.js";
import { byId, disc, element, pageData, panel, Surface, type Point } from "./dom.js";
import { episodeFilter } from "./episode-filter.js";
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

function storedImage(index: number, alt: string): HTMLElement {
  if (index === -1) return element("p", "note", "Left out to keep this file small.");
  return Object.assign(element("img"), { src: report.images[index], alt });
}

function lostSpanList({ lostSpans, lostCount }: EpisodeData): HTMLElement[] {
  if (lostSpans.length === 0) return [];
  const cards = lostSpans.map(({ firstStep, lastStep, fromSeconds, toSeconds, reasons, image }) => {
    const where =
      firstStep === lastStep
        ? `step ${firstStep}, ${fromSeconds.toFixed(2)} s`
        : `steps ${firstStep} to ${lastStep}, ${fromSeconds.toFixed(2)} to ${toSeconds.toFixed(2)} s`;
    const picture = image === undefined ? "" : storedImage(image, "The first frame in which the target was lost");
    const why = reasons.map((reason) => element("p", "reason", reason));
    return panel(`Lost in ${where}`, "lost", element("div", "", picture, ...why));
  });
  const listed = lostSpans.reduce((sum, { firstStep, lastStep }) => sum + lastStep - firstStep + 1, 0);
  const rest =
    listed < lostCount ? [element("p", "note", `${lostCount - listed} more steps were lost, in shorter spans.`)] : [];
  return [element("div", "grid", ...cards), ...rest];
}

function pictures({ images, poses, scene }: EpisodeData): HTMLElement[] {
  return (Object.keys(MOMENTS) as (keyof typeof MOMENTS)[]).flatMap((moment) => {
    const [index, wMc, points] = [images[moment], poses[moment], report.scenes[scene]];
    let content: HTMLElement;
    if (index !== undefined) content = storedImage(index, moment);
    else if (wMc && poses.goal && points.length > 0) content = pointPicture(points, wMc, poses.goal);
    else return [];
    return panel(MOMENTS[moment], "picture", content);
  });
}

function spansDecade(column: (number | null)[]): boolean {
  const values = column.filter((value) => value !== null);
  return Math.max(...values) > 10 * Math.min(...values);
}

const hasValues = ({ y }: Series): boolean => y.some((value) => value !== null);

function episodeCharts(episode: EpisodeData): Chart[] {
  const { seconds: x, errors, stated, matches, velocity, policy: colour, lostSpans } = episode;
  const shaded = lostSpans.map(({ fromSeconds, toSeconds }): [number, number] => [fromSeconds, toSeconds]);
  const errorSeries = (kind: keyof typeof errors): Series[] => {
    if (!stated || kind === "pixels") return [{ label: kind, x, y: errors[kind], colour }];
    return [
      { label: "true", x, y: errors[kind], colour },
      { label: "stated", x, ...stated[kind], colour: colour + 1 },
    ].filter(hasValues);
  };
  const axes = TWIST_LABELS.map((label, axis) => ({ label, x, y: velocity[axis] }));
  const charts = [
    ...(["mm", "degrees", "pixels"] as const).map((label) => ({
      // A single line has no legend to say whose it is.
      title: CHART_TITLES[label] + (errorSeries(label)[0]?.label === "stated" ? ", as the servo stated it" : ""),
      logY: spansDecade(errorSeries(label)[0]?.y ?? []),
      series: errorSeries(label),
    })),
    { title: CHART_TITLES.linear, series: axes.slice(0, 3) },
    { title: CHART_TITLES.angular, series: axes.slice(3) },
    { title: CHART_TITLES.matches, series: [{ label: "matches", x, y: matches, colour }] },
  ];
  return charts
    .filter(({ series }) => series.some(hasValues))
    .map((chart) => ({ ...chart, xLabel: "seconds", shaded }));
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
    const dashed = verdict === "failure";
    const colour = dashed ? ROLE_COLOURS.failure : colourAt(policy);
    return goal
      ? { positions: positions.map((position) => subtract(position, goal.t)), colour, dashed, faint: true }
      : [];
  });
  if (paths.length > 0) {
    const view = new SceneView("Camera paths, with all goals in one place; failures dashed in red", "tall last", 0.7);
    view.show({ points: [], paths, cameras: [], target: [0, 0, 0] });
    grid.append(view.root);
  }
  byId("overview").append(element("h2", "", "All episodes"), grid);
}

showOverview();
const rows = Array.from(document.querySelectorAll("details"));
rows.forEach((row, index) => {
  const episode = report.episodes[index];
  row.addEventListener("toggle", () => row.append(...lostSpanList(episode), episodeBody(episode)), { once: true });
  row.open = index === 0 || (index < OPEN_AT_FIRST && episode.verdict === "failure");
});
const listed = report.episodes.map(({ words, verdict, lostCount }) => ({ ...words, verdict, lostCount }));
document.querySelector("#search")?.addEventListener("input", (event) => {
  const isWanted = episodeFilter((event.target as HTMLInputElement).value, listed);
  rows.forEach((row, index) => (row.hidden = !isWanted(listed[index])));
  byId("found").textContent = `${listed.filter(isWanted).length} of ${listed.length} shown`;
});
