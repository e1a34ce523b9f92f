// The parts of SIFT, on images of 32-bit floats.
import { addProduct } from "./lanes";

function mirrored(index: i32, size: i32): i32 {
  const folded = abs(index);
  return max(0, folded < size ? folded : 2 * size - 2 - folded);
}

function addPair(sum: v128, weight: v128, a: usize, b: usize): v128 {
  return addProduct(sum, weight, f32x4.add(v128.load(a), v128.load(b)));
}

/**
 * A symmetric filter both ways, with mirrored edges. `weights` runs from the centre, given at half its weight, to
 * `radius`. `row` takes width + 2·radius floats, and `rows` 2·(radius + 1) addresses.
 */
export function gaussianBlur(
  source: usize,
  width: i32,
  height: i32,
  target: usize,
  weights: usize,
  radius: i32,
  row: usize,
  rows: usize,
): void {
  const line = row + 4 * radius;
  for (let y = 0; y < height; y++) {
    for (let k = 0; k <= radius; k++) {
      store<usize>(rows + 8 * k, source + 4 * width * mirrored(y - k, height));
      store<usize>(rows + 8 * k, source + 4 * width * mirrored(y + k, height), 4);
    }
    filterLines(rows, weights, radius, width, line);
    for (let k = 0; k <= radius; k++) {
      store<f32>(line - 4 * k, load<f32>(line + 4 * mirrored(-k, width)));
      store<f32>(line + 4 * (width - 1 + k), load<f32>(line + 4 * mirrored(width - 1 + k, width)));
      store<usize>(rows + 8 * k, line - 4 * k);
      store<usize>(rows + 8 * k, line + 4 * k, 4);
    }
    filterLines(rows, weights, radius, width, target + 4 * width * y);
  }
}

/** The weighted sum of pairs of lines, sixteen floats at a time. */
function filterLines(lines: usize, weights: usize, radius: i32, width: i32, target: usize): void {
  for (let x = 0; x < 4 * width; x += 64) {
    let s0 = f32x4.splat(0);
    let s1 = s0;
    let s2 = s0;
    let s3 = s0;
    for (let k = 0; k <= radius; k++) {
      const weight = v128.load32_splat(weights + 4 * k);
      const a = load<usize>(lines + 8 * k) + x;
      const b = load<usize>(lines + 8 * k, 4) + x;
      s0 = inline.always(addPair(s0, weight, a, b));
      s1 = inline.always(addPair(s1, weight, a + 16, b + 16));
      s2 = inline.always(addPair(s2, weight, a + 32, b + 32));
      s3 = inline.always(addPair(s3, weight, a + 48, b + 48));
    }
    v128.store(target + x, s0);
    v128.store(target + x, s1, 16);
    v128.store(target + x, s2, 32);
    v128.store(target + x, s3, 48);
  }
}

function layerDifference(at: usize, step: i32): v128 {
  return f32x4.sub(v128.load(at + step), v128.load(at));
}

/**
 * Lists the offsets in rows `from` to `to` where the difference from `layer` to the next one, `step` bytes on,
 * exceeds `threshold` and its 26 neighbours in space and scale. Returns how many.
 */
export function scaleExtrema(
  layer: usize,
  step: i32,
  width: i32,
  from: i32,
  to: i32,
  border: i32,
  threshold: f32,
  found: usize,
): i32 {
  const floor = f32x4.splat(threshold);
  let count = 0;
  for (let y = from; y < to; y++) {
    for (let x = border; x < width - border; x += 4) {
      const at = layer + 4 * (y * width + x);
      const centre = layerDifference(at, step);
      const size = f32x4.abs(centre);
      const sign = v128.xor(centre, size);
      let alive = f32x4.gt(size, floor);
      // The own layer first, since it rules out most.
      for (let pass = 0; pass < 3 && v128.any_true(alive); pass++) {
        let line = at + (pass == 2 ? -step : pass * step) - 4 * width;
        for (let dy = 0; dy < 3; dy++, line += 4 * width) {
          const left = v128.xor(layerDifference(line - 4, step), sign);
          const middle = v128.xor(layerDifference(line, step), sign);
          const right = v128.xor(layerDifference(line + 4, step), sign);
          alive = v128.and(alive, f32x4.ge(size, f32x4.pmax(f32x4.pmax(left, middle), right)));
        }
      }
      let lanes = i32x4.bitmask(alive) & ((1 << min(4, width - border - x)) - 1);
      for (; lanes != 0; lanes &= lanes - 1) store<i32>(found + 4 * count++, y * width + x + ctz(lanes));
    }
  }
  return count;
}

/** The direction of (x, y) in turns, from 0 to 1, within 0.01°. */
function turnsOf(x: v128, y: v128): v128 {
  const zero = f32x4.splat(0);
  const ax = f32x4.abs(x);
  const ay = f32x4.abs(y);
  const t = f32x4.div(f32x4.pmin(ax, ay), f32x4.add(f32x4.pmax(ax, ay), f32x4.splat(1e-20)));
  const t2 = f32x4.mul(t, t);
  let turns = addProduct(f32x4.splat(0.023279), t2, f32x4.splat(-0.006205));
  turns = addProduct(f32x4.splat(-0.051117), t2, turns);
  turns = f32x4.mul(t, addProduct(f32x4.splat(0.15903), t2, turns));
  turns = v128.bitselect(f32x4.sub(f32x4.splat(0.25), turns), turns, f32x4.gt(ay, ax));
  turns = v128.bitselect(f32x4.sub(f32x4.splat(0.5), turns), turns, f32x4.lt(x, zero));
  return v128.bitselect(f32x4.sub(f32x4.splat(1), turns), turns, f32x4.lt(y, zero));
}

/** The gradient's length times exp(−fade), which is taken as (1 − fade/64)⁶⁴. */
function fadedLength(dx: v128, dy: v128, fade: v128): v128 {
  let weight = addProduct(f32x4.splat(1), fade, f32x4.splat(-1.0 / 64));
  for (let i = 0; i < 6; i++) weight = f32x4.mul(weight, weight);
  return f32x4.mul(weight, f32x4.sqrt(addProduct(f32x4.mul(dx, dx), dy, dy)));
}

function slope(at: usize, step: i32): v128 {
  return f32x4.sub(v128.load(at + step), v128.load(at - step));
}

/** Adds the gradients around a point, under a Gaussian of `sigma`, to 37 bins of 10°. The last belongs to the first. */
export function orientationHistogram(
  image: usize,
  width: i32,
  height: i32,
  x: f32,
  y: f32,
  sigma: f32,
  bins: usize,
  scratch: usize,
): void {
  const reach: f32 = 3 * sigma;
  const falloff = f32x4.splat(0.5 / (sigma * sigma));
  const last = min(width - 2, <i32>floor(x + reach));
  for (let row = max(1, <i32>ceil(y - reach)); row <= min(height - 2, <i32>floor(y + reach)); row++) {
    const v = f32x4.splat(<f32>row - y);
    for (let column = max(1, <i32>ceil(x - reach)); column <= last; column += 4) {
      const at = image + 4 * (row * width + column);
      const dx = slope(at, 4);
      const dy = slope(at, 4 * width);
      const u = f32x4.add(f32x4.splat(<f32>column - x), f32x4(0, 1, 2, 3));
      const fade = f32x4.mul(addProduct(f32x4.mul(u, u), v, v), falloff);
      const bin = addProduct(f32x4.splat(0.5), inline.always(turnsOf(dx, dy)), f32x4.splat(36));
      v128.store(scratch, inline.always(fadedLength(dx, dy, fade)));
      v128.store(scratch, i32x4.trunc_sat_f32x4_s(bin), 16);
      for (let lane = 0; lane < min(4, last + 1 - column); lane++) {
        const slot = bins + 4 * load<i32>(scratch + 4 * lane, 16);
        store<f32>(slot, load<f32>(slot) + load<f32>(scratch + 4 * lane));
      }
    }
  }
}

function addTwoBins(slot: usize, shares: v128, weight: usize): void {
  v128.store64_lane(slot, addProduct(v128.load64_zero(slot), shares, v128.load32_splat(weight)), 0);
}

/**
 * Adds the gradients around a point to 6 × 6 cells, `cell` pixels wide, of 10 direction bins each. The outer cells
 * are margins, and bins 8 and 9 belong to 0 and 1. `scratch` takes 96 bytes.
 */
export function gradientHistogram(
  image: usize,
  width: i32,
  height: i32,
  x: f32,
  y: f32,
  cell: f32,
  cos: f32,
  sin: f32,
  bins: usize,
  scratch: usize,
): void {
  const reach: f32 = 2.5 * cell * (abs(cos) + abs(sin));
  const cosine = f32x4.splat(cos / cell);
  const sine = f32x4.splat(sin / cell);
  const middle = f32x4.splat(2.5);
  const limit = f32x4.splat(2.4999);
  const last = min(width - 2, <i32>floor(x + reach));
  for (let row = max(1, <i32>ceil(y - reach)); row <= min(height - 2, <i32>floor(y + reach)); row++) {
    const down = f32x4.splat(<f32>row - y);
    for (let column = max(1, <i32>ceil(x - reach)); column <= last; column += 4) {
      const right = f32x4.add(f32x4.splat(<f32>column - x), f32x4(0, 1, 2, 3));
      const u = addProduct(f32x4.mul(right, cosine), down, sine);
      const v = f32x4.sub(f32x4.mul(down, cosine), f32x4.mul(right, sine));
      let lanes = i32x4.bitmask(f32x4.lt(f32x4.pmax(f32x4.abs(u), f32x4.abs(v)), limit));
      lanes &= (1 << min(4, last + 1 - column)) - 1;
      if (lanes == 0) continue;

      const at = image + 4 * (row * width + column);
      const dx = slope(at, 4);
      const dy = slope(at, 4 * width);
      const along = addProduct(f32x4.mul(dx, cosine), dy, sine);
      const across = f32x4.sub(f32x4.mul(dy, cosine), f32x4.mul(dx, sine));
      const direction = f32x4.mul(inline.always(turnsOf(along, across)), f32x4.splat(8));
      const fade = f32x4.mul(addProduct(f32x4.mul(u, u), v, v), f32x4.splat(0.125));
      const length = inline.always(fadedLength(dx, dy, fade));

      // Each gradient is shared among the two nearest cells each way and the two nearest directions.
      const cellU = f32x4.floor(f32x4.add(u, middle));
      const cellV = f32x4.floor(f32x4.add(v, middle));
      const bin = f32x4.floor(direction);
      const shareU = f32x4.sub(f32x4.add(u, middle), cellU);
      const lower = f32x4.mul(length, f32x4.sub(f32x4.add(v, middle), cellV));
      const upper = f32x4.sub(length, lower);
      v128.store(scratch, f32x4.sub(upper, f32x4.mul(upper, shareU)));
      v128.store(scratch, f32x4.mul(upper, shareU), 16);
      v128.store(scratch, f32x4.sub(lower, f32x4.mul(lower, shareU)), 32);
      v128.store(scratch, f32x4.mul(lower, shareU), 48);
      v128.store(scratch, f32x4.sub(direction, bin), 64);
      const index = addProduct(addProduct(bin, cellU, f32x4.splat(10)), cellV, f32x4.splat(60));
      v128.store(scratch, i32x4.trunc_sat_f32x4_s(index), 80);
      for (; lanes != 0; lanes &= lanes - 1) {
        const lane = scratch + 4 * ctz(lanes);
        const slot = bins + 4 * load<i32>(lane, 80);
        const shares = addProduct(f32x4(1, 0, 0, 0), v128.load32_splat(lane, 64), f32x4(-1, 1, 0, 0));
        inline.always(addTwoBins(slot, shares, lane));
        inline.always(addTwoBins(slot + 40, shares, lane + 16));
        inline.always(addTwoBins(slot + 240, shares, lane + 32));
        inline.always(addTwoBins(slot + 280, shares, lane + 48));
      }
    }
  }
}
