// One chart, drawn by uPlot: hover for values, drag to zoom, double-click to go back.
import uPlot from "uplot";
import { colourAt, figure, ROLE_COLOURS, type Chart } from "../drawing.js";
import { element, onThemeChange, panel, themeColour } from "./dom.js";

/** A span of one step has no width. */
const LEAST_SHADE_PX = 2;
/** An error of 1e-14 is rounding, and would fill a logarithmic axis with empty decades. */
const LEAST_LOG_VALUE = 1e-5;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function tick(value: number | null): string {
  if (value === null) return "";
  const size = Math.abs(value);
  if (size >= 1e4) return compact.format(value);
  return size > 0 && size < 1e-3 ? Number(value.toPrecision(2)).toExponential() : String(Number(value.toPrecision(4)));
}

/** Each line's columns: its values, then the two edges of its band. */
function columns({ series, logY }: Chart): uPlot.AlignedData {
  const drawable = (y: (number | null)[]): (number | null)[] =>
    logY ? y.map((v) => (v && v > 0 ? Math.max(v, LEAST_LOG_VALUE) : null)) : y;
  return uPlot.join(series.map(({ x, y, band }) => [x, ...(band ? [y, band.high, band.low] : [y]).map(drawable)]));
}

function axis(isLog: boolean | undefined, size: number): uPlot.Axis {
  const decadesOnly = (values: number[]): (number | null)[] =>
    values.map((value) => (Math.abs(Math.log10(value) - Math.round(Math.log10(value))) < 1e-6 ? value : null));
  const filter: uPlot.Axis.Filter = (_, values) => {
    const decades = isLog ? decadesOnly(values) : values;
    if (!isLog || decades.filter(Boolean).length >= 2) return decades;
    return values.map((value) => (/^[125]/.test(value.toExponential(0)) ? value : null));
  };
  return {
    size,
    gap: 3,
    font: "11px system-ui, sans-serif",
    stroke: () => themeColour("muted"),
    grid: { stroke: () => themeColour("line"), width: 1, filter },
    ticks: { show: false },
    filter,
    values: (_, values) => values.map(tick),
  };
}

function shade({ ctx, bbox, valToPos }: uPlot, spans: Chart["shaded"] = []): void {
  ctx.save();
  ctx.fillStyle = `${ROLE_COLOURS.failure}30`;
  for (const span of spans) {
    const [from, to] = span.map((x) => valToPos(x, "x", true));
    if (to < bbox.left || from > bbox.left + bbox.width) continue;
    const left = Math.max(from, bbox.left);
    ctx.fillRect(left, bbox.top, Math.max(LEAST_SHADE_PX, Math.min(to, bbox.left + bbox.width) - left), bbox.height);
  }
  ctx.restore();
}

function options(chart: Chart): Omit<uPlot.Options, "width" | "height"> {
  const series: uPlot.Series[] = [{}];
  const bands: uPlot.Band[] = [];
  chart.series.forEach(({ colour, band }, index) => {
    const stroke = colourAt(colour ?? index);
    const paths = chart.stepped ? uPlot.paths.stepped?.({ align: 1 }) : undefined;
    const show = (): boolean => !chart.stepped && chart.series[index].x.length < 12;
    series.push({ stroke, width: 1.75, points: { show, fill: stroke, size: 5 }, ...(paths && { paths }) });
    if (!band) return;
    bands.push({ series: [series.length, series.length + 1], fill: `${stroke}26` });
    series.push(...[0, 1].map(() => ({ stroke: "transparent", points: { show: false } })));
  });
  return {
    series,
    bands,
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false } },
    scales: {
      x: { time: false, distr: chart.logX ? 3 : 1 },
      y: { distr: chart.logY ? 3 : 1, ...(chart.rangeY && { range: chart.rangeY }) },
    },
    axes: [axis(chart.logX, 22), { ...axis(chart.logY, 44), space: 24 }],
  };
}

export class ChartView {
  readonly root: HTMLElement;
  readonly #box = element("div", "plot");
  readonly #legend = element("div", "legend");
  #chart: Chart;
  #plot?: uPlot;
  /** The range of x that the user has dragged. It outlasts new data and a new size. */
  #zoom?: { min: number; max: number };

  constructor(chart: Chart) {
    this.#chart = chart;
    this.root = panel(chart.title, "chart", this.#box);
    this.root.append(this.#legend);
    // Before the plot is measured, since long names take its room.
    this.#writeLegend();
    this.#box.addEventListener("dblclick", () => {
      this.#zoom = undefined;
      this.#writeLegend();
    });
    new ResizeObserver(() => this.#rebuild()).observe(this.#box);
    onThemeChange(() => this.#rebuild());
  }

  update(chart: Chart): void {
    const hasSameLines = chart.series.length === this.#chart.series.length;
    Object.assign(this.#chart, chart);
    if (!hasSameLines || !this.#plot) return this.#rebuild();
    this.#plot.setData(columns(chart), !this.#zoom);
    this.#keepZoom();
  }

  #rebuild(): void {
    const { clientWidth: width, clientHeight: height } = this.#box;
    if (width === 0) return;
    this.#plot?.destroy();
    const hooks: uPlot.Hooks.Arrays = {
      setCursor: [() => this.#writeLegend()],
      setSelect: [(plot) => this.#noteZoom(plot)],
      drawAxes: [(plot) => shade(plot, this.#chart.shaded)],
    };
    this.#plot = new uPlot({ ...options(this.#chart), hooks, width, height }, columns(this.#chart), this.#box);
    this.#keepZoom();
  }

  #noteZoom(plot: uPlot): void {
    const { left, width } = plot.select;
    if (width > 0) this.#zoom = { min: plot.posToVal(left, "x"), max: plot.posToVal(left + width, "x") };
    this.#writeLegend();
  }

  #keepZoom(): void {
    if (this.#zoom) this.#plot?.setScale("x", this.#zoom);
    this.#writeLegend();
  }

  #writeLegend(): void {
    const { series, xLabel, shaded } = this.#chart;
    const index = this.#plot?.cursor.idx;
    const cursorX = typeof index === "number" ? this.#plot?.data[0][index] : undefined;
    const entries = series.map(({ label, colour, x, y }, index) => {
      const dot = element("i", "dot");
      dot.style.background = colourAt(colour ?? index);
      const value = cursorX === undefined ? "" : figure(y[x.findLastIndex((at) => at <= cursorX)]);
      return series.length > 1 || value ? element("span", "", dot, `${label} ${value}`) : "";
    });
    const position = cursorX === undefined ? xLabel : `${xLabel} ${figure(cursorX)}`;
    const notes = [shaded?.length && "shaded: lost", this.#zoom && "zoomed (double-click to undo)", position];
    this.#legend.replaceChildren(...entries, element("span", "unit", notes.filter(Boolean).join(" · ")));
  }
}
