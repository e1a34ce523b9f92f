// The episode that the live page shows: its newest frame, its figures, its curves and the camera's path.
import { poseError, type Pose } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import { EvenSample, thin } from "../../servo/trace.js";
import type { ViewedFrame } from "../../servo/viewer.js";
import { CHART_TITLES, figure, ROLE_COLOURS, TWIST_LABELS, type SceneDrawing } from "../drawing.js";
import { BY_STEP, Curves, type ChartStyle } from "./curves.js";
import type { Headline } from "./state.js";

export interface LiveScene {
  wMc: Pose;
  wMgoal?: Pose;
  scenePoints?: readonly Vec3[];
}

const ERROR_BY_STEP: ChartStyle = { ...BY_STEP, logY: true };
/** Of the path, and of the scene: more would only cost the browser time. */
const MAX_POINTS = 300;

export class LiveEpisode {
  readonly curves = new Curves();
  readonly #path = new EvenSample<Pose>(MAX_POINTS);
  readonly #figures = new Map<string, number>();
  #frameCount = 0;
  #scene?: LiveScene;
  frame?: ViewedFrame;

  constructor(readonly label: string) {}

  addFrame(frame: ViewedFrame): void {
    const { goalPx, currentPx, visible, velocity } = frame;
    let matches = 0;
    let distancePx = 0;
    for (let i = 0; i < visible.length; i++) {
      if (!visible[i]) continue;
      matches++;
      distancePx += Math.sqrt(
        (currentPx[2 * i] - goalPx[2 * i]) ** 2 + (currentPx[2 * i + 1] - goalPx[2 * i + 1]) ** 2,
      );
    }
    const step = this.#frameCount++;
    this.curves.add(CHART_TITLES.pixels, "mean", step, distancePx / matches, ERROR_BY_STEP);
    this.curves.add(CHART_TITLES.matches, "matches", step, matches, BY_STEP);
    TWIST_LABELS.forEach((label, axis) => {
      this.curves.add(CHART_TITLES[axis < 3 ? "linear" : "angular"], label, step, velocity[axis], BY_STEP);
    });
    this.#figures.set("step", step).set("matches", matches);
    this.#figures.set("pixels", distancePx / matches);
    this.frame = frame;
  }

  addScene(scene: LiveScene): void {
    if (scene.wMgoal) {
      const { mm, degrees } = poseError(scene.wMc, scene.wMgoal);
      this.curves.add(CHART_TITLES.mm, "mm", this.#path.count, mm, ERROR_BY_STEP);
      this.curves.add(CHART_TITLES.degrees, "degrees", this.#path.count, degrees, ERROR_BY_STEP);
      this.#figures.set("mm", mm).set("degrees", degrees);
    }
    this.#path.add(scene.wMc);
    this.#scene = scene;
  }

  get headline(): Headline {
    const figures = [...this.#figures].map(([name, value]): [string, string] => [name, figure(value)]);
    return { label: this.label, status: this.frame?.status, figures };
  }

  get drawing(): SceneDrawing | undefined {
    if (!this.#scene) return undefined;
    const { wMc, wMgoal, scenePoints = [] } = this.#scene;
    const poses = this.#path.items;
    return {
      points: thin(scenePoints, MAX_POINTS),
      paths: [{ positions: poses.map(({ t }) => t), colour: ROLE_COLOURS.camera }],
      cameras: [
        { wMc: poses[0], colour: ROLE_COLOURS.start, label: "start" },
        ...(wMgoal ? [{ wMc: wMgoal, colour: ROLE_COLOURS.goal, label: "goal" }] : []),
        { wMc, colour: ROLE_COLOURS.camera },
      ],
    };
  }
}
