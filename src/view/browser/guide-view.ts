// What the person who holds the camera reads: one instruction, the way that is left, and the picture with its arrow.
import type { Move } from "../guide/moves.js";
import type { Advice, GuideView, LiveState } from "../live/state.js";
import { element, panel, write, type Point } from "./dom.js";

const SIGNS: Partial<Record<Advice["state"], string>> = {
  arrived: "✓",
  lost: "✕",
  refused: "✕",
  doubt: "?",
  stalled: "!",
};
const OUT_OF_DATE: Advice = { state: "stalled", headline: "No news", detail: "Waiting for a new picture." };

/** In a square from -50 to 50. Each shows how the camera is to move. */
const SHAPES = {
  slide: "M-30 0H30M14 -16L30 0L14 16",
  swing: "M-42 -8Q-4 26 42 -8M20 -13L42 -8L37 14",
  roll: "M0 34A34 34 0 1 1 34 0V12M19 -3L34 12L49 -3",
  inwards: "M36 0H12M22 -10L12 0L22 10",
  outwards: "M14 0H38M28 -10L38 0L28 10",
};
const CORNERS = [45, 135, 225, 315].map((degrees) => `rotate(${degrees})`);
const ARROWS: Record<Move, [shape: string, transforms: string[]]> = {
  right: [SHAPES.slide, ["rotate(0)"]],
  down: [SHAPES.slide, ["rotate(90)"]],
  left: [SHAPES.slide, ["rotate(180)"]],
  up: [SHAPES.slide, ["rotate(270)"]],
  closer: [SHAPES.inwards, CORNERS],
  back: [SHAPES.outwards, CORNERS],
  "swing-right": [SHAPES.swing, ["rotate(0)"]],
  "swing-down": [SHAPES.swing, ["rotate(90)"]],
  "swing-left": [SHAPES.swing, ["scale(-1 1)"]],
  "swing-up": [SHAPES.swing, ["rotate(270)"]],
  clockwise: [SHAPES.roll, ["rotate(0)"]],
  anticlockwise: [SHAPES.roll, ["scale(-1 1)"]],
};

function svg(tag: string, attributes: Record<string, string>): SVGElement {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/** On dark edges, so that they show on any ground. */
function strokes(kind: string, paths: Record<string, string>[]): SVGElement[] {
  return ["edge", "core"].flatMap((layer) => paths.map((path) => svg("path", { ...path, class: `${kind} ${layer}` })));
}

const dots = (points: readonly Point[]): string => points.map(([x, y]) => `M${x} ${y}h0`).join("");

/** The knob marks the same corner on both outlines, which shows a turn of a part that looks alike all round. */
function outline(kind: string, corners: readonly Point[] = []): SVGElement[] {
  if (corners.length === 0) return [];
  return [...strokes(kind, [{ d: `M${corners.join("L")}Z` }]), ...strokes(`${kind} knob`, [{ d: dots([corners[0]]) }])];
}

class Gauge {
  readonly #value = element("strong");
  readonly #uncertainty = element("span");
  readonly #aim = element("small");
  readonly root = element("div", "gauge", this.#value, this.#uncertainty, this.#aim);

  constructor(readonly unit: string) {}

  show(tolerance: number, about: string, isTrusted: boolean, value?: number, uncertainty = 0): void {
    // Digits that are small beside the tolerance would only flicker.
    const digits = Math.min(3, Math.max(0, Math.ceil(Math.log10(10 / tolerance))));
    const roundedUp = Math.ceil(uncertainty * 10 ** digits) / 10 ** digits;
    write(this.#value, value === undefined ? "–" : `${about}${value.toFixed(digits)}${this.unit}`);
    write(this.#uncertainty, value === undefined ? "" : `± ${roundedUp.toFixed(digits)}${this.unit}`);
    write(this.#aim, `tolerance ${tolerance}${this.unit}`);
    this.root.classList.toggle("success", isTrusted && value !== undefined && value + uncertainty <= tolerance);
  }
}

export class GuidePanel {
  readonly #headline = element("strong");
  readonly #detail = element("p");
  readonly #advice = element("section", "", this.#headline, this.#detail);
  readonly #mm = new Gauge(" mm");
  readonly #degrees = new Gauge("°");
  readonly #assumption = element("p", "note");
  readonly #caution = element("p", "caution");
  readonly #picture = element("canvas");
  readonly #outlines = svg("svg", { class: "outlines" });
  readonly #arrow = svg("svg", { class: "arrow", viewBox: "-100 -100 200 200" });
  readonly #screen = element("div", "screen", this.#picture, this.#arrow, this.#outlines, this.#caution);
  readonly parts = [
    this.#advice,
    element("section", "gauges card", this.#mm.root, this.#degrees.root, this.#assumption),
    panel("Move the camera as the arrow shows, until the yellow outline lies on the green one", "camera", this.#screen),
  ];
  #expiry?: ReturnType<typeof setTimeout>;

  constructor() {
    Object.assign(this.#advice, { id: "advice", role: "status" });
  }

  /** `ageMs` is how long the browser has had the view. It withdraws the advice by itself, in case the command hangs. */
  show(view: NonNullable<LiveState["guide"]>, picture: HTMLImageElement | undefined, ageMs: number): void {
    if (picture) {
      Object.assign(this.#picture, { width: picture.width, height: picture.height });
      this.#picture.getContext("2d")?.drawImage(picture, 0, 0);
    }
    this.#screen.style.setProperty("--aspect", String(view.width / view.height));
    const withdraw = (): void => this.#draw({ ...view, seen: undefined }, OUT_OF_DATE);
    clearTimeout(this.#expiry);
    if (ageMs >= view.validMs) return withdraw();
    this.#expiry = setTimeout(withdraw, view.validMs - ageMs);
    this.#draw(view, view);
  }

  #draw({ width, height, tolerance, assumption, wanted, seen }: GuideView, advice: Advice): void {
    const { state, headline, detail, move, error, caution } = advice;
    document.body.dataset.guide = state;
    write(this.#headline, `${SIGNS[state] ?? ""} ${headline}`.trim());
    write(this.#detail, detail);
    write(this.#caution, caution);
    write(this.#assumption, assumption);
    const about = assumption ? "≈" : "";
    const isTrusted = state !== "doubt" && !caution;
    this.#mm.show(tolerance.mm, about, isTrusted, error?.mm, error?.uncertaintyMm);
    this.#degrees.show(tolerance.degrees, about, isTrusted, error?.degrees, error?.uncertaintyDeg);
    this.#outlines.setAttribute("viewBox", `-0.5 -0.5 ${width} ${height}`);
    const nodes = seen ? strokes("now nodes", [{ d: dots(seen.nodes) }]) : [];
    this.#outlines.replaceChildren(...nodes, ...outline("now", seen?.outline), ...outline("wanted", wanted));
    const [d, transforms] = move ? ARROWS[move] : ["", []];
    const arrows = transforms.map((transform) => ({ d, transform }));
    this.#arrow.replaceChildren(...strokes("", arrows));
  }
}
