// Reads keypoints and descriptors from the dense outputs of XFeat and SuperPoint, in the network's pixels.
import { clamp } from "../../core/statistics.js";
import type { Tensor } from "./network.js";

export interface ScoredPoint {
  x: number;
  y: number;
  score: number;
}

export interface FeatureMaps {
  points(threshold: number): ScoredPoint[];
  /** Unit-length rows, one for each point. */
  describe(points: readonly { x: number; y: number }[]): Float32Array;
}

/** Both networks give one descriptor for each square of this side. */
export const CELL = 8;

/** The weights of the samples around a position that lies `t` past the middle-left one. */
type Filter = (t: number) => number[];

const linear: Filter = (t) => [1 - t, t];
/** Keys' cubic with a = −0.75, as in PyTorch. */
const cubic: Filter = (t) =>
  [1 + t, t, 1 - t, 2 - t].map((d) => (d <= 1 ? (1.25 * d - 2.25) * d * d + 1 : -0.75 * (d - 1) * (d - 2) ** 2));

/** The cells around (u, v) of a map [1, C, h, w], and their weights. The edge repeats. */
function taps({ shape: [, , h, w] }: Tensor, u: number, v: number, filter: Filter): [number[], number[]] {
  const [across, down] = [filter(u - Math.floor(u)), filter(v - Math.floor(v))];
  const [left, top] = [u, v].map((position) => Math.floor(position) + 1 - across.length / 2);
  const [cells, weights]: number[][] = [[], []];
  for (let j = 0; j < down.length; j++) {
    for (let i = 0; i < across.length; i++) {
      cells.push(clamp(top + j, 0, h - 1) * w + clamp(left + i, 0, w - 1));
      weights.push(across[i] * down[j]);
    }
  }
  return [cells, weights];
}

/** Interpolates between the cells' unit-length descriptors. [1, C, h, w] -> [points, C] */
function sampleDescriptors(map: Tensor, positions: readonly [u: number, v: number][], filter: Filter): Float32Array {
  const { data, shape } = map;
  const [channels, area] = [shape[1], shape[2] * shape[3]];
  const byCell = new Float32Array(data.length); // [h·w, C]
  const squares = new Float32Array(area);
  for (let channel = 0, at = 0; channel < channels; channel++) {
    for (let cell = 0; cell < area; cell++, at++) {
      byCell[cell * channels + channel] = data[at];
      squares[cell] += data[at] * data[at];
    }
  }
  const result = new Float32Array(positions.length * channels);
  positions.forEach(([u, v], i) => {
    const [cells, weights] = taps(map, u, v, filter);
    const [first, end] = [i * channels, (i + 1) * channels];
    for (let k = 0; k < cells.length; k++) {
      const weight = weights[k] / (Math.sqrt(squares[cells[k]]) || 1);
      for (let to = first, from = cells[k] * channels; to < end; to++, from++) result[to] += weight * byCell[from];
    }
    let square = 0;
    for (let at = first; at < end; at++) square += result[at] * result[at];
    const length = Math.sqrt(square) || 1;
    for (let at = first; at < end; at++) result[at] /= length;
  });
  return result;
}

/** Softmax over each cell's 64 pixels and "none". [1, 65, h, w] -> [8h, 8w] */
function unfoldLogits({ data, shape: [, classes, h, w] }: Tensor): Float32Array {
  const heat = new Float32Array(h * w * CELL * CELL);
  const odds = new Float64Array(classes);
  for (let cell = 0, area = h * w; cell < area; cell++) {
    let [highest, total] = [-Infinity, 0];
    for (let k = 0; k < classes; k++) highest = Math.max(highest, (odds[k] = data[k * area + cell]));
    for (let k = 0; k < classes; k++) total += odds[k] = Math.exp(odds[k] - highest);
    const origin = (Math.floor(cell / w) * CELL * w + (cell % w)) * CELL;
    for (let k = 0; k < CELL * CELL; k++) heat[origin + (k >> 3) * CELL * w + (k & 7)] = odds[k] / total;
  }
  return heat;
}

/** The pixels above `threshold` that no pixel within `radius` exceeds, at least `border` from the edge. */
function peaks(heat: Float32Array, width: number, threshold: number, radius: number, border: number): ScoredPoint[] {
  const height = heat.length / width;
  function isPeak(x: number, y: number, score: number): boolean {
    for (let v = Math.max(0, y - radius); v <= Math.min(height - 1, y + radius); v++) {
      for (let u = Math.max(0, x - radius); u <= Math.min(width - 1, x + radius); u++) {
        if (heat[v * width + u] > score) return false;
      }
    }
    return true;
  }
  const found: ScoredPoint[] = [];
  for (let y = border; y < height - border; y++) {
    for (let x = border; x < width - border; x++) {
      const score = heat[y * width + x];
      if (score > threshold && isPeak(x, y, score)) found.push({ x, y, score });
    }
  }
  return found;
}

export function xfeatMaps(descriptors: Tensor, logits: Tensor, reliability: Tensor): FeatureMaps {
  const [, , h, w] = logits.shape;
  // XFeat spreads the first to the last pixel over the whole extent of the map.
  const onMap = ({ x, y }: { x: number; y: number }): [number, number] => [
    (x * w) / (w * CELL - 1) - 0.5,
    (y * h) / (h * CELL - 1) - 0.5,
  ];
  return {
    points: (threshold) =>
      peaks(unfoldLogits(logits), w * CELL, threshold, 2, 1).map((point) => {
        const [cells, weights] = taps(reliability, ...onMap(point), linear);
        const trust = cells.reduce((sum, cell, k) => sum + weights[k] * reliability.data[cell], 0);
        return { ...point, score: point.score * trust };
      }),
    describe: (points) => sampleDescriptors(descriptors, points.map(onMap), cubic),
  };
}

/** The export has suppressed the non-maxima of `scores` [1, H, W] already. */
export function superPointMaps(descriptors: Tensor, scores: Tensor): FeatureMaps {
  const [, , h, w] = descriptors.shape;
  // SuperPoint puts the first cell at its centre, pixel 3.5, and the last at the last pixel.
  const along = (pixel: number, cells: number): number => ((pixel - 3.5) * (cells - 1)) / (cells * CELL - 4.5);
  return {
    points: (threshold) => peaks(scores.data, w * CELL, threshold, 0, 4),
    describe: (points) =>
      sampleDescriptors(
        descriptors,
        points.map(({ x, y }) => [along(x, w), along(y, h)]),
        linear,
      ),
  };
}
