// Cameras, their paths and the scene in 3-D, on a plain canvas: a report holds more of these than WebGL allows.
import { clamp } from "../../core/statistics.js";
import { transformPoint, type Pose } from "../../geometry/pose.js";
import { add, dot, scale, subtract, type Vec3 } from "../../geometry/vector.js";
import { ROLE_COLOURS, type SceneDrawing } from "../drawing.js";
import { disc, line, panel, Surface, themeColour, type Pen, type Point } from "./dom.js";

type Projection = (point: Vec3) => Point;

/** Seen square on, the floor's grid gives no sense of depth. */
const ASKEW_RAD = 0.35;

function bounds(points: Vec3[]): { low: Vec3; high: Vec3 } {
  const extreme = (pick: (a: number, b: number) => number): Vec3 =>
    points.reduce((a, b) => [pick(a[0], b[0]), pick(a[1], b[1]), pick(a[2], b[2])]);
  return { low: extreme(Math.min), high: extreme(Math.max) };
}

/** Lines on the level of the lowest point. Returns their spacing in metres. */
function drawFloor(pen: Pen, project: Projection, [x, y, z]: Vec3, reach: number): number {
  const decade = 10 ** Math.floor(Math.log10(reach / 3));
  const spacing = decade * ([5, 2].find((factor) => factor * decade <= reach / 3) ?? 1);
  const count = Math.ceil(reach / spacing);
  const at = (i: number, j: number): Point =>
    project([(Math.round(x / spacing) + i) * spacing, (Math.round(y / spacing) + j) * spacing, z]);
  const colour = themeColour("line");
  for (let i = -count; i <= count; i++) {
    line(pen, [at(i, -count), at(i, count)], colour, 1);
    line(pen, [at(-count, i), at(count, i)], colour, 1);
  }
  return spacing;
}

/** A pyramid, with a roof on the image's top edge to show the roll. */
function drawCamera(pen: Pen, project: Projection, wMc: Pose, colour: string, size: number): void {
  const at = (x: number, y: number, z = 1): Point => project(transformPoint(wMc, scale([x, y, z], size)));
  const corners = [at(-0.6, -0.45), at(0.6, -0.45), at(0.6, 0.45), at(-0.6, 0.45)];
  line(pen, [...corners, corners[0]], colour, 1.5);
  [pen.fillStyle, pen.globalAlpha] = [colour, 0.15];
  pen.fill();
  for (const corner of corners) line(pen, [at(0, 0, 0), corner], colour, 1.25);
  line(pen, [at(-0.25, -0.45), at(0, -0.75), at(0.25, -0.45)], colour, 1.5);
  pen.fill();
}

export class SceneView {
  readonly root: HTMLElement;
  readonly #surface = new Surface();
  #yaw?: number;

  constructor(
    title: string,
    className: string,
    private pitch = 0.4,
  ) {
    this.root = panel(title, `scene ${className}`, this.#surface.box);
    const { canvas } = this.#surface;
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1) return;
      this.#yaw = (this.#yaw ?? ASKEW_RAD) - event.movementX / 120;
      this.pitch = clamp(this.pitch + event.movementY / 120, 0, Math.PI / 2);
      this.#surface.paint();
    });
  }

  show(scene: SceneDrawing): void {
    // At first, look from the side of the way to go, where it appears longest.
    const [from, to = from] = scene.cameras.map(({ wMc }) => wMc.t);
    if (from) this.#yaw ??= Math.atan2(to[1] - from[1], to[0] - from[0]) + ASKEW_RAD;
    this.#surface.paint((pen, width, height) => this.#draw(scene, pen, width, height));
  }

  #draw({ points, paths, cameras, target }: SceneDrawing, pen: Pen, width: number, height: number): void {
    const all = [...points, ...paths.flatMap(({ positions }) => positions), ...cameras.map(({ wMc }) => wMc.t)];
    if (all.length === 0) return;
    const { low, high } = bounds(all);
    const centre = scale(add(low, high), 0.5);
    const extent = Math.max(0.02, ...subtract(high, low));
    const [yaw, pitch] = [this.#yaw ?? ASKEW_RAD, this.pitch];
    const right: Vec3 = [Math.cos(yaw), Math.sin(yaw), 0];
    const up: Vec3 = [-Math.sin(yaw) * Math.sin(pitch), Math.cos(yaw) * Math.sin(pitch), Math.cos(pitch)];
    const seen = bounds(all.map((point) => [dot(point, right), dot(point, up), 0]));
    const [span, middle] = [subtract(seen.high, seen.low), scale(add(seen.low, seen.high), 0.5)];
    const zoom = Math.min(width / (span[0] + 0.35 * extent), height / (span[1] + 0.3 * extent));
    const project: Projection = (point) => [
      width / 2 + zoom * (dot(point, right) - middle[0]),
      height / 2 - zoom * (dot(point, up) - middle[1]),
    ];

    const spacing = drawFloor(pen, project, [centre[0], centre[1], low[2]], extent / 2);
    const muted = themeColour("muted");
    [pen.fillStyle, pen.globalAlpha] = [muted, 0.7];
    for (const [x, y] of points.map(project)) pen.fillRect(x - 1.25, y - 1.25, 2.5, 2.5);
    pen.globalAlpha = 1;
    for (const { positions, colour, faint, dashed } of paths) {
      pen.setLineDash(dashed ? [5, 4] : []);
      const shadow = (): Point[] => positions.map(([x, y]) => project([x, y, low[2]]));
      if (!faint) line(pen, shadow(), colour, 1.5, 0.2);
      line(pen, positions.map(project), colour, faint ? 1.25 : 2.25, faint ? clamp(20 / paths.length, 0.25, 0.8) : 1);
    }
    pen.setLineDash([]);
    for (const { wMc, colour, label } of cameras) {
      drawCamera(pen, project, wMc, colour, 0.11 * extent);
      const [x, y] = project(wMc.t);
      [pen.fillStyle, pen.textAlign] = [colour, "center"];
      if (label) pen.fillText(label, x, y - 8);
    }
    if (target) {
      const [x, y] = project(target);
      disc(pen, [x, y], 4, ROLE_COLOURS.goal);
      pen.fillText("goal", x + 8, y + 4);
    }
    [pen.fillStyle, pen.textAlign] = [muted, "left"];
    pen.fillText(`grid ${Number((100 * spacing).toPrecision(1))} cm · drag to turn`, 10, height - 8);
  }
}
