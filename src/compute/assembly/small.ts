// Kernels for small algebra, one problem a row. Most take four rows at a time, one in each lane of a vector.
import { product, storeTransposed } from "./matmul";

/** Room for four rows, column by column. */
let lanes: usize = 0;

export function setScratch(address: usize): void {
  lanes = address;
}

/** Turns the rows 0 to `last` (at most 3) at `x` into one vector for each column. */
function toLanes(to: usize, x: usize, columns: usize, last: usize): void {
  const width = columns << 2;
  const x1 = x + min<usize>(1, last) * width;
  const x2 = x + min<usize>(2, last) * width;
  const x3 = x + last * width;
  for (let at: usize = 0; at < width; at += 16, to += 64) {
    const r0 = v128.load(x + at);
    const r1 = v128.load(x1 + at);
    const r2 = v128.load(x2 + at);
    const r3 = v128.load(x3 + at);
    inline.always(storeTransposed(r0, r1, r2, r3, to, to + 16, to + 32, to + 48));
  }
}

/** The inverse. It goes from right to left, so that what is written past a row's end is overwritten. */
function fromLanes(out: usize, from: usize, columns: usize, last: usize): void {
  const width = columns << 2;
  const out1 = out + min<usize>(1, last) * width;
  const out2 = out + min<usize>(2, last) * width;
  const out3 = out + last * width;
  for (let at = (width + 15) & ~15; at > 0;) {
    at -= 16;
    const c0 = v128.load(from + 4 * at);
    const c1 = v128.load(from + 4 * at, 16);
    const c2 = v128.load(from + 4 * at, 32);
    const c3 = v128.load(from + 4 * at, 48);
    inline.always(storeTransposed(c0, c1, c2, c3, out + at, out1 + at, out2 + at, out3 + at));
  }
}

/** Bytes in the scratch, in whole blocks of four columns. */
function laneBytes(columns: usize): usize {
  return ((columns + 3) & ~3) << 4;
}

function sumTermsOfRow(hasB: bool, out: usize, a: usize, b: usize, table: usize, n: usize): void {
  for (const end = out + 4 * n; out < end; out += 4) {
    let sum = load<f32>(table);
    const tableEnd = table + 8 + 12 * load<usize>(table, 4);
    for (table += 8; table < tableEnd; table += 12) {
      let term = load<f32>(a + 4 * load<usize>(table));
      if (hasB) term *= load<f32>(b + 4 * load<usize>(table, 4));
      sum += term * load<f32>(table, 8);
    }
    store<f32>(out, sum);
  }
}

function sumTermsOfLanes(hasB: bool, out: usize, a: usize, b: usize, table: usize, n: usize): void {
  for (const end = out + 16 * n; out < end; out += 16) {
    let sum = v128.load32_splat(table);
    const tableEnd = table + 8 + 12 * load<usize>(table, 4);
    for (table += 8; table < tableEnd; table += 12) {
      let term = v128.load(a + 16 * load<usize>(table));
      if (hasB) term = f32x4.mul(term, v128.load(b + 16 * load<usize>(table, 4)));
      sum = f32x4.add(sum, f32x4.mul(term, v128.load32_splat(table, 8)));
    }
    v128.store(out, sum);
  }
}

/**
 * out[k] = offset + Σ a[i]·b[j]·factor in each row, or without b, Σ a[i]·factor. For each k in turn, `table` holds the
 * offset, the number of terms, and their (i, j, factor).
 */
export function sumTerms(
  out: usize,
  a: usize,
  b: usize,
  table: usize,
  rows: usize,
  na: usize,
  nb: usize,
  n: usize,
): void {
  if (rows == 1) {
    if (b) inline.always(sumTermsOfRow(true, out, a, b, table, n));
    else inline.always(sumTermsOfRow(false, out, a, b, table, n));
    return;
  }
  const lanesB = lanes + laneBytes(na);
  const lanesOut = lanesB + laneBytes(nb);
  for (let row: usize = 0; row < rows; row += 4) {
    const last = min<usize>(3, rows - row - 1);
    inline.always(toLanes(lanes, a + 4 * row * na, na, last));
    inline.always(toLanes(lanesB, b + 4 * row * nb, nb, last));
    if (b) inline.always(sumTermsOfLanes(true, lanesOut, lanes, lanesB, table, n));
    else inline.always(sumTermsOfLanes(false, lanesOut, lanes, lanesB, table, n));
    inline.always(fromLanes(out + 4 * row * n, lanesOut, n, last));
  }
}

/**
 * Gauss-Jordan elimination of each row's n×width matrix [A B], which gives the n rows of A⁻¹·B. A is positive
 * definite, so there is no pivoting.
 */
export function solve(out: usize, x: usize, rows: usize, n: usize, width: usize): void {
  const step = width << 4;
  const end = lanes + n * step;
  const solved = n * (width - n);
  for (let first: usize = 0; first < rows; first += 4) {
    const last = min<usize>(3, rows - first - 1);
    toLanes(lanes, x + 4 * first * n * width, n * width, last);
    for (let p: usize = 0; p < n; p++) {
      const pivotRow = lanes + p * step;
      const pivot = v128.load(pivotRow + 16 * p);
      // The columns up to the pivot's are not read again.
      const next: usize = 16 * (p + 1);
      for (let at = next; at < step; at += 16) v128.store(pivotRow + at, f32x4.div(v128.load(pivotRow + at), pivot));
      for (let row = lanes; row < end; row += step) {
        if (row == pivotRow) continue;
        const factor = v128.load(row + 16 * p);
        for (let at = next; at < step; at += 16) {
          v128.store(row + at, f32x4.sub(v128.load(row + at), f32x4.mul(factor, v128.load(pivotRow + at))));
        }
      }
    }
    for (let row = lanes, to = lanes; row < end; row += step) {
      for (let at: usize = 16 * n; at < step; at += 16, to += 16) v128.store(to, v128.load(row + at));
    }
    fromLanes(out + 4 * first * solved, lanes, solved, last);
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
