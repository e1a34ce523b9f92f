// Building blocks of both pages. Strings only ever become text nodes.

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = "",
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Only if it differs, so that it can be selected, and a screen reader says it once. */
export function write(target: HTMLElement, text = ""): void {
  if (target.textContent !== text) target.textContent = text;
}

/** Changes the element only if its text does, so that a reason can be selected and copied. */
export function fill(target: HTMLElement, children: HTMLElement[]): void {
  if (target.textContent !== children.map((child) => child.textContent).join("")) target.replaceChildren(...children);
  target.hidden = children.length === 0;
}

export const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
export const pageData = <T>(): T => JSON.parse(byId("data").textContent ?? "") as T;
export const themeColour = (name: string): string => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** A canvas keeps the colours that it was painted with. */
export function onThemeChange(repaint: () => void): void {
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint);
}

export function panel(title: string, className: string, content: Node): HTMLElement {
  return element("figure", `card ${className}`, element("figcaption", "", title), content);
}

export type Pen = CanvasRenderingContext2D;
export type Point = readonly [x: number, y: number];
export type Painter = (pen: Pen, width: number, height: number) => void;

/** A canvas that stays sharp at any size and pixel density. Painters work in CSS pixels. */
export class Surface {
  readonly canvas = element("canvas");
  readonly box = element("div", "surface", this.canvas);
  #painter?: Painter;

  constructor() {
    new ResizeObserver(() => this.paint()).observe(this.box);
    onThemeChange(() => this.paint());
  }

  paint(painter = this.#painter): void {
    this.#painter = painter;
    const { clientWidth: width, clientHeight: height } = this.box;
    if (width === 0 || height === 0) return;
    const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
    if (size.width !== this.canvas.width || size.height !== this.canvas.height) Object.assign(this.canvas, size);
    const pen = this.canvas.getContext("2d") as Pen;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width + 1, height + 1);
    pen.lineJoin = "round";
    pen.font = "12px system-ui, sans-serif";
    painter?.(pen, width, height);
  }
}

export function line(pen: Pen, points: readonly Point[], colour: string, width: number, opacity = 1): void {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  [pen.strokeStyle, pen.lineWidth, pen.globalAlpha] = [colour, width, opacity];
  pen.stroke();
  pen.globalAlpha = 1;
}

export function disc(pen: Pen, [x, y]: Point, radius: number, colour: string, opacity = 1): void {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  [pen.fillStyle, pen.globalAlpha] = [colour, opacity];
  pen.fill();
  pen.globalAlpha = 1;
}
