// Curves that grow for as long as a run lasts, in bounded memory.
import { EvenSample } from "../../servo/trace.js";
import type { Chart } from "../drawing.js";

export type ChartStyle = Pick<Chart, "xLabel" | "logY" | "rangeY">;

export const BY_STEP: ChartStyle = { xLabel: "step" };

const MAX_POINTS = 300;

export class Curves {
  readonly #charts = new Map<string, { style: ChartStyle; lines: Map<string, EvenSample<[number, number]>> }>();

  add(title: string, label: string, x: number, y: number, style: ChartStyle): void {
    let chart = this.#charts.get(title);
    if (!chart) this.#charts.set(title, (chart = { style, lines: new Map() }));
    let line = chart.lines.get(label);
    if (!line) chart.lines.set(label, (line = new EvenSample(MAX_POINTS)));
    line.add([x, y]);
  }

  get charts(): Chart[] {
    return [...this.#charts].map(([title, { style, lines }]) => ({
      title,
      ...style,
      series: [...lines].map(([label, { items }]) => ({ label, x: items.map(([x]) => x), y: items.map(([, y]) => y) })),
    }));
  }
}
