// The parts of ORB: FAST-9 corners, the Harris measure, the intensity centroid and steered binary tests.
import { sumIntegers } from "./lanes";

function extreme(a: v128, b: v128, least: bool): v128 {
  return least ? i8x16.min_u(a, b) : i8x16.max_u(a, b);
}

/** With `bright`, the largest value that nine ring pixels in a row all reach; otherwise the reverse. */
// prettier-ignore
function bestArc(at: usize, w: i32, bright: bool): v128 {
  const r0 = v128.load(at - 3 * w), r1 = v128.load(at - 3 * w + 1), r2 = v128.load(at - 2 * w + 2);
  const r3 = v128.load(at - w + 3), r4 = v128.load(at + 3), r5 = v128.load(at + w + 3);
  const r6 = v128.load(at + 2 * w + 2), r7 = v128.load(at + 3 * w + 1), r8 = v128.load(at + 3 * w);
  const r9 = v128.load(at + 3 * w - 1), r10 = v128.load(at + 2 * w - 2), r11 = v128.load(at + w - 3);
  const r12 = v128.load(at - 3), r13 = v128.load(at - w - 3), r14 = v128.load(at - 2 * w - 2);
  const r15 = v128.load(at - 3 * w - 1);
  // Runs of two, then of four, from each even pixel. Two runs of four and the pixel before or after make nine.
  const p0 = extreme(r0, r1, bright), p2 = extreme(r2, r3, bright), p4 = extreme(r4, r5, bright);
  const p6 = extreme(r6, r7, bright), p8 = extreme(r8, r9, bright), p10 = extreme(r10, r11, bright);
  const p12 = extreme(r12, r13, bright), p14 = extreme(r14, r15, bright);
  const q0 = extreme(p0, p2, bright), q2 = extreme(p2, p4, bright), q4 = extreme(p4, p6, bright);
  const q6 = extreme(p6, p8, bright), q8 = extreme(p8, p10, bright), q10 = extreme(p10, p12, bright);
  const q12 = extreme(p12, p14, bright), q14 = extreme(p14, p0, bright);
  let best = inline.always(arc(q0, q4, r15, r8, bright));
  best = extreme(best, inline.always(arc(q2, q6, r1, r10, bright)), !bright);
  best = extreme(best, inline.always(arc(q4, q8, r3, r12, bright)), !bright);
  best = extreme(best, inline.always(arc(q6, q10, r5, r14, bright)), !bright);
  best = extreme(best, inline.always(arc(q8, q12, r7, r0, bright)), !bright);
  best = extreme(best, inline.always(arc(q10, q14, r9, r2, bright)), !bright);
  best = extreme(best, inline.always(arc(q12, q0, r11, r4, bright)), !bright);
  return extreme(best, inline.always(arc(q14, q2, r13, r6, bright)), !bright);
}

function arc(first: v128, second: v128, before: v128, after: v128, bright: bool): v128 {
  return extreme(extreme(first, second, bright), extreme(before, after, !bright), bright);
}

/** For each pixel at least `border` (3 or more) inside: by how much nine ring pixels in a row all differ from it. */
export function cornerScores(image: usize, width: i32, height: i32, border: i32, scores: usize): void {
  for (let y = border; y < height - border; y++) {
    for (let x = border; x < width - border; x += 16) {
      const at = image + y * width + x;
      const centre = v128.load(at);
      const brighter = i8x16.sub_sat_u(inline.always(bestArc(at, width, true)), centre);
      const darker = i8x16.sub_sat_u(centre, inline.always(bestArc(at, width, false)));
      v128.store(scores + y * width + x, i8x16.max_u(brighter, darker));
    }
  }
}

/** Lists the offsets of the scores above `threshold` that top their eight neighbours. Returns how many. */
export function cornerPeaks(scores: usize, width: i32, height: i32, border: i32, threshold: i32, peaks: usize): i32 {
  const floor = i8x16.splat(<i8>threshold);
  let count = 0;
  for (let y = border; y < height - border; y++) {
    for (let x = border; x < width - border; x += 16) {
      const at = scores + y * width + x;
      const centre = v128.load(at);
      // Of two equal neighbours, the later one wins.
      const above = i8x16.max_u(
        i8x16.max_u(v128.load(at - width - 1), v128.load(at - width)),
        v128.load(at - width + 1),
      );
      const below = i8x16.max_u(
        i8x16.max_u(v128.load(at + width - 1), v128.load(at + width)),
        v128.load(at + width + 1),
      );
      const earlier = i8x16.max_u(above, v128.load(at - 1));
      const later = i8x16.max_u(i8x16.max_u(below, v128.load(at + 1)), floor);
      let lanes = i8x16.bitmask(v128.and(i8x16.ge_u(centre, earlier), i8x16.gt_u(centre, later)));
      lanes &= (1 << min(16, width - border - x)) - 1;
      for (; lanes != 0; lanes &= lanes - 1) store<i32>(peaks + 4 * count++, y * width + x + ctz(lanes));
    }
  }
  return count;
}

function difference(at: usize, step: i32): v128 {
  return i16x8.sub(v128.load8x8_u(at + step), v128.load8x8_u(at - step));
}

function sobel(at: usize, along: i32, across: i32): v128 {
  const sides = i16x8.add(difference(at - across, along), difference(at + across, along));
  return v128.and(i16x8.add(sides, i16x8.shl(difference(at, along), 1)), i16x8(-1, -1, -1, -1, -1, -1, -1, 0));
}

/** det − 0.04·trace² of the mean gradient products over 7×7 pixels, with intensities from 0 to 1. */
export function harrisResponse(pixel: usize, width: i32): f64 {
  let xx = i32x4.splat(0);
  let xy = xx;
  let yy = xx;
  for (let y = -3; y <= 3; y++) {
    const dx = inline.always(sobel(pixel + y * width - 3, 1, width));
    const dy = inline.always(sobel(pixel + y * width - 3, width, 1));
    xx = i32x4.add(xx, i32x4.dot_i16x8_s(dx, dx));
    xy = i32x4.add(xy, i32x4.dot_i16x8_s(dx, dy));
    yy = i32x4.add(yy, i32x4.dot_i16x8_s(dy, dy));
  }
  const unit = 1.0 / (49.0 * 1020.0 * 1020.0);
  const a = <f64>sumIntegers(xx) * unit;
  const b = <f64>sumIntegers(xy) * unit;
  const c = <f64>sumIntegers(yy) * unit;
  return a * c - b * b - 0.04 * (a + c) * (a + c);
}

/** The direction of the intensity centroid. `moments` holds 31 rows of 32 x-weights and 32 y-weights, in 16 bits. */
export function patchAngle(pixel: usize, width: i32, moments: usize): f64 {
  let alongX = i32x4.splat(0);
  let alongY = alongX;
  for (let y = 0; y < 31; y++) {
    for (let x = 0; x < 32; x += 8) {
      const values = v128.load8x8_u(pixel + (y - 15) * width + x - 15);
      const weights = moments + 128 * y + 2 * x;
      alongX = i32x4.add(alongX, i32x4.dot_i16x8_s(values, v128.load(weights)));
      alongY = i32x4.add(alongY, i32x4.dot_i16x8_s(values, v128.load(weights, 64)));
    }
  }
  return Math.atan2(<f64>sumIntegers(alongY), <f64>sumIntegers(alongX));
}

/** The pixels at four points of the pattern, turned. */
function steered(pixel: usize, width: v128, points: usize, cos: v128, sin: v128): v128 {
  const x = v128.load(points);
  const y = v128.load(points, 16);
  const column = f32x4.nearest(f32x4.sub(f32x4.mul(x, cos), f32x4.mul(y, sin)));
  const row = f32x4.nearest(f32x4.add(f32x4.mul(x, sin), f32x4.mul(y, cos)));
  const at = i32x4.add(i32x4.mul(i32x4.trunc_sat_f32x4_s(row), width), i32x4.trunc_sat_f32x4_s(column));
  let values = i32x4.splat(0);
  values = v128.load8_lane(pixel + i32x4.extract_lane(at, 0), values, 0);
  values = v128.load8_lane(pixel + i32x4.extract_lane(at, 1), values, 4);
  values = v128.load8_lane(pixel + i32x4.extract_lane(at, 2), values, 8);
  return v128.load8_lane(pixel + i32x4.extract_lane(at, 3), values, 12);
}

/** 256 comparisons into 32 bytes. `pattern` holds, for four tests at a time, their x0, y0, x1 and y1. */
export function steeredBits(pixel: usize, width: i32, cos: f32, sin: f32, pattern: usize, bits: usize): void {
  const stride = i32x4.splat(width);
  const cosines = f32x4.splat(cos);
  const sines = f32x4.splat(sin);
  for (let word = 0; word < 8; word++) {
    let value = 0;
    for (let group = 0; group < 8; group++) {
      const tests = pattern + 64 * (8 * word + group);
      const first = inline.always(steered(pixel, stride, tests, cosines, sines));
      const second = inline.always(steered(pixel, stride, tests + 32, cosines, sines));
      value |= i32x4.bitmask(i32x4.lt_s(first, second)) << (4 * group);
    }
    store<i32>(bits + 4 * word, value);
  }
}
