// Kernels for small algebra, one problem a row.
import { product } from "./matmul";

/** out[k] += c·a[i]·b[j] for each (i, j, k, c) in `terms`. */
export function bilinear(
  out: usize,
  a: usize,
  b: usize,
  terms: usize,
  rows: usize,
  na: usize,
  nb: usize,
  n: usize,
  termCount: usize,
): void {
  memory.fill(out, 0, 4 * rows * n);
  for (let first: usize = 0; first < rows; first += 128) {
    for (let term = terms; term < terms + 16 * termCount; term += 16) {
      let pa = a + 4 * (first * na + usize(load<f32>(term)));
      let pb = b + 4 * (first * nb + usize(load<f32>(term, 4)));
      let to = out + 4 * (first * n + usize(load<f32>(term, 8)));
      const factor = load<f32>(term, 12);
      for (let left = min(rows - first, 128); left > 0; left--, pa += 4 * na, pb += 4 * nb, to += 4 * n) {
        store<f32>(to, load<f32>(to) + load<f32>(pa) * load<f32>(pb) * factor);
      }
    }
  }
}

/** Gauss-Jordan elimination of each row's n×width matrix. The left n×n block is positive definite: no pivoting. */
export function eliminate(out: usize, x: usize, rows: usize, n: usize, width: usize): void {
  memory.copy(out, x, 4 * rows * n * width);
  for (; rows > 0; rows--, out += 4 * n * width) {
    for (let p: usize = 0; p < n; p++) {
      const pivotRow = out + 4 * p * width;
      const pivot = load<f32>(pivotRow + 4 * p);
      for (let at: usize = 0; at < width << 2; at += 4) store<f32>(pivotRow + at, load<f32>(pivotRow + at) / pivot);
      for (let row = out; row < out + 4 * n * width; row += 4 * width) {
        if (row == pivotRow) continue;
        const factor = load<f32>(row + 4 * p);
        for (let at: usize = 0; at < width << 2; at += 4) {
          store<f32>(row + at, load<f32>(row + at) - factor * load<f32>(pivotRow + at));
        }
      }
    }
  }
}

/** Four dot products at once: of the k numbers at `a` with the rows from `b` on. No row after `last` is read. */
function dotFour(a: usize, b: usize, last: usize, k: usize): v128 {
  const width = k << 2;
  const b1 = min(b + width, last);
  const b2 = min(b1 + width, last);
  const b3 = min(b2 + width, last);
  let s0 = f32x4.splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  for (let at: usize = 0; at < width; at += 16) {
    const inside = i32x4.lt_s(i32x4(0, 4, 8, 12), i32x4.splat(i32(width - at)));
    const x = v128.load(a + at);
    s0 = f32x4.add(s0, v128.and(f32x4.mul(x, v128.load(b + at)), inside));
    s1 = f32x4.add(s1, v128.and(f32x4.mul(x, v128.load(b1 + at)), inside));
    s2 = f32x4.add(s2, v128.and(f32x4.mul(x, v128.load(b2 + at)), inside));
    s3 = f32x4.add(s3, v128.and(f32x4.mul(x, v128.load(b3 + at)), inside));
  }
  const low = f32x4.add(f32x4.shuffle(s0, s1, 0, 4, 1, 5), f32x4.shuffle(s0, s1, 2, 6, 3, 7));
  const high = f32x4.add(f32x4.shuffle(s2, s3, 0, 4, 1, 5), f32x4.shuffle(s2, s3, 2, 6, 3, 7));
  return f32x4.add(f32x4.shuffle(low, high, 0, 1, 4, 5), f32x4.shuffle(low, high, 2, 3, 6, 7));
}

/** In each row, an m×k matrix times a k×n one, or times the transpose of an n×k one. */
export function rowProduct(
  out: usize,
  a: usize,
  b: usize,
  rows: usize,
  m: usize,
  k: usize,
  n: usize,
  transposeB: bool,
): void {
  for (; rows > 0; rows--, out += 4 * m * n, a += 4 * m * k, b += 4 * k * n) {
    if (!transposeB) {
      product(out, a, b, 0, m, k, n, k << 2, 4, 0, -Infinity);
      continue;
    }
    // What is written past a row's end is overwritten by the next row.
    for (let i: usize = 0; i < m; i++) {
      for (let j: usize = 0; j < n; j += 4) {
        v128.store(out + 4 * (i * n + j), inline.always(dotFour(a + 4 * i * k, b + 4 * j * k, b + 4 * (n - 1) * k, k)));
      }
    }
  }
}
