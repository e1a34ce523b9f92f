// The k nearest train rows of each query row, updated by trying the rows from `first` to `end`. Rows are `stride`
// bytes, a multiple of 32, and three more of any content follow the last. `distances` starts as infinity.
import { addProduct } from "./lanes";

/** Returns the distance that a further row has to beat. */
function insert(indices: usize, distances: usize, k: i32, index: i32, distance: f32): f32 {
  let at = 4 * (k - 1);
  for (; at > 0 && load<f32>(distances + at - 4) > distance; at -= 4) {
    store<f32>(distances + at, load<f32>(distances + at - 4));
    store<i32>(indices + at, load<i32>(indices + at - 4));
  }
  store<f32>(distances + at, distance);
  store<i32>(indices + at, index);
  return load<f32>(distances + 4 * (k - 1));
}

/** Offers the distances to four train rows from `first`, of which those from `end` on do not exist. */
function offer(indices: usize, distances: usize, k: i32, first: i32, end: i32, four: v128): f32 {
  let worst = load<f32>(distances + 4 * (k - 1));
  for (let row = first; row < min(first + 4, end); row++) {
    const distance = f32x4.extract_lane(four, 0);
    if (distance < worst) worst = insert(indices, distances, k, row, distance);
    four = v128.shuffle<f32>(four, four, 1, 2, 3, 0);
  }
  return worst;
}

function evens(a: v128, b: v128): v128 {
  return v128.shuffle<i32>(a, b, 0, 2, 4, 6);
}

function odds(a: v128, b: v128): v128 {
  return v128.shuffle<i32>(a, b, 1, 3, 5, 7);
}

function differingBits(a: usize, b: usize): i32 {
  const low = popcnt(load<u64>(a) ^ load<u64>(b)) + popcnt(load<u64>(a, 8) ^ load<u64>(b, 8));
  return <i32>(low + popcnt(load<u64>(a, 16) ^ load<u64>(b, 16)) + popcnt(load<u64>(a, 24) ^ load<u64>(b, 24)));
}

export function nearestBinary(
  queries: usize,
  queryCount: i32,
  train: usize,
  first: i32,
  end: i32,
  stride: i32,
  k: i32,
  indices: usize,
  distances: usize,
): void {
  for (let q = 0; q < queryCount; q++) {
    const query = queries + q * stride;
    const best = 4 * k * q;
    let worst = <i32>min<f32>(load<f32>(distances + best + 4 * (k - 1)), 1e9);
    for (let t = first, row = train + first * stride; t < end; t++, row += stride) {
      let bits = inline.always(differingBits(query, row));
      for (let at = 32; at < stride; at += 32) bits += inline.always(differingBits(query + at, row + at));
      if (bits < worst) worst = <i32>min<f32>(insert(indices + best, distances + best, k, t, <f32>bits), 1e9);
    }
  }
}

function accumulate(sum: v128, query: v128, row: usize, squared: bool): v128 {
  const gap = f32x4.sub(query, v128.load(row));
  return squared ? addProduct(sum, gap, gap) : f32x4.add(sum, f32x4.abs(gap));
}

function fourDistances(query: usize, row: usize, stride: i32, squared: bool): v128 {
  let a = f32x4.splat(0);
  let b = a;
  let c = a;
  let d = a;
  for (let at = 0; at < stride; at += 16) {
    const values = v128.load(query + at);
    a = inline.always(accumulate(a, values, row + at, squared));
    b = inline.always(accumulate(b, values, row + stride + at, squared));
    c = inline.always(accumulate(c, values, row + 2 * stride + at, squared));
    d = inline.always(accumulate(d, values, row + 3 * stride + at, squared));
  }
  const ab = f32x4.add(evens(a, b), odds(a, b));
  const cd = f32x4.add(evens(c, d), odds(c, d));
  return f32x4.add(evens(ab, cd), odds(ab, cd));
}

/** By the sum of squared differences, or else of absolute ones. */
export function nearestFloat(
  queries: usize,
  queryCount: i32,
  train: usize,
  first: i32,
  end: i32,
  stride: i32,
  k: i32,
  indices: usize,
  distances: usize,
  squared: bool,
): void {
  for (let q = 0; q < queryCount; q++) {
    const query = queries + q * stride;
    const best = 4 * k * q;
    let worst = load<f32>(distances + best + 4 * (k - 1));
    for (let t = first; t < end; t += 4) {
      const row = train + t * stride;
      const four = squared
        ? inline.always(fourDistances(query, row, stride, true))
        : inline.always(fourDistances(query, row, stride, false));
      if (v128.any_true(f32x4.lt(four, f32x4.splat(worst))))
        worst = offer(indices + best, distances + best, k, t, end, four);
    }
  }
}
