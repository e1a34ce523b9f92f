// Kernels that move, join and reduce rows. `ids` holds one int32 segment number for each row.
import { product, transposedProduct } from "./matmul";

export function copy(out: usize, x: usize, size: usize): void {
  for (let at: usize = 0; at < size << 2; at += 16) v128.store(out + at, v128.load(x + at));
}

/** `memory.fill` leaves WebAssembly, which costs more than a small matrix does. */
function fillZeros(out: usize, size: usize): void {
  for (let at: usize = 0; at < size << 2; at += 16) v128.store(out + at, f32x4.splat(0));
}

/** Copies `count` floats of each row, and no more. The steps are the rows' lengths in floats. */
function copyColumns(to: usize, toStep: usize, from: usize, fromStep: usize, rows: usize, count: usize): void {
  toStep <<= 2;
  fromStep <<= 2;
  const end = to + rows * toStep;
  if (count == 0) return;
  if (count == 1) {
    for (; to < end; to += toStep, from += fromStep) store<u32>(to, load<u32>(from));
  } else if (count < 4) {
    const last: usize = 4 * (count - 2);
    for (; to < end; to += toStep, from += fromStep) {
      store<u64>(to, load<u64>(from));
      store<u64>(to + last, load<u64>(from + last));
    }
  } else if (count <= 8) {
    const last: usize = 4 * (count - 4);
    for (; to < end; to += toStep, from += fromStep) {
      v128.store(to, v128.load(from));
      v128.store(to + last, v128.load(from + last));
    }
  } else {
    const last: usize = 4 * (count - 4);
    for (; to < end; to += toStep, from += fromStep) {
      for (let at: usize = 0; at < last; at += 16) v128.store(to + at, v128.load(from + at));
      v128.store(to + last, v128.load(from + last));
    }
  }
}

export function slice(out: usize, x: usize, rows: usize, columns: usize, first: usize, count: usize): void {
  copyColumns(out, count, x + 4 * first, columns, rows, count);
}

/** The inverse of `slice`, with zeros in the other columns. */
export function pad(out: usize, x: usize, rows: usize, columns: usize, first: usize, count: usize): void {
  fillZeros(out, rows * columns);
  copyColumns(out + 4 * first, columns, x, count, rows, count);
}

/** Joins up to four matrices side by side; an absent one has no columns. */
export function concat(
  out: usize,
  a: usize,
  b: usize,
  c: usize,
  d: usize,
  rows: usize,
  na: usize,
  nb: usize,
  nc: usize,
  nd: usize,
): void {
  const columns = na + nb + nc + nd;
  copyColumns(out, columns, a, na, rows, na);
  copyColumns(out + 4 * na, columns, b, nb, rows, nb);
  if (nc) copyColumns(out + 4 * (na + nb), columns, c, nc, rows, nc);
  if (nd) copyColumns(out + 4 * (na + nb + nc), columns, d, nd, rows, nd);
}

export function spread(out: usize, x: usize, ids: usize, rows: usize, columns: usize): void {
  const width = columns << 2;
  const end = ids + 4 * rows;
  if (columns <= 4) {
    for (; ids < end; ids += 4, out += width) v128.store(out, v128.load(x + width * load<usize>(ids)));
  } else {
    for (; ids < end; ids += 4, out += width) inline.always(copy(out, x + width * load<usize>(ids), columns));
  }
}

/** The row after the run of equal ids that begins at `row`. Without ids, all rows are one run. */
function runEnd(ids: usize, row: usize, rows: usize): usize {
  if (!ids) return rows;
  const id = load<usize>(ids + 4 * row);
  row++;
  while (row + 4 <= rows && i32x4.all_true(i32x4.eq(v128.load(ids + 4 * row), i32x4.splat(i32(id))))) row += 4;
  while (row < rows && load<usize>(ids + 4 * row) == id) row++;
  return row;
}

export function segmentSum(out: usize, x: usize, ids: usize, rows: usize, columns: usize, count: usize): void {
  const width = columns << 2;
  fillZeros(out, count * columns);
  for (let row: usize = 0, end: usize = 0; row < rows; row = end) {
    end = inline.always(runEnd(ids, row, min(rows, row + 64)));
    const to = out + (ids ? load<usize>(ids + 4 * row) * width : 0);
    for (let at: usize = 0; at < width; at += 16) {
      let sum = f32x4.splat(0);
      for (let from = x + row * width + at, i = row; i < end; i++, from += width) sum = f32x4.add(sum, v128.load(from));
      const inside = i32x4.lt_s(i32x4(0, 4, 8, 12), i32x4.splat(i32(width - at)));
      v128.store(to + at, f32x4.add(v128.load(to + at), v128.and(sum, inside)));
    }
  }
}

export function segmentMax(out: usize, x: usize, ids: usize, rows: usize, columns: usize, count: usize): void {
  const width = columns << 2;
  for (let at: usize = 0; at < count * width; at += 16) v128.store(out + at, f32x4.splat(-Infinity));
  for (let row: usize = 0; row < rows; row++, x += width) {
    const to = out + load<usize>(ids + 4 * row) * width;
    let at: usize = 0;
    for (; at + 16 <= width; at += 16) v128.store(to + at, f32x4.pmax(v128.load(x + at), v128.load(to + at)));
    for (; at < width; at += 4) store<f32>(to + at, max(load<f32>(x + at), load<f32>(to + at)));
  }
}

/** out [count, m·n]: the sum of aᵀ·b over each segment. Segments are in order, and none is empty. */
export function outerSum(out: usize, a: usize, b: usize, ids: usize, rows: usize, m: usize, n: usize): void {
  for (let row: usize = 0, end: usize = 0; row < rows; row = end, out += 4 * m * n) {
    end = runEnd(ids, row, rows);
    transposedProduct(out, a + 4 * row * m, b + 4 * row * n, m, end - row, n);
  }
}

/** out [rows, n]: each row of x [rows, m] times the m×n matrix of its segment. */
export function transform(out: usize, x: usize, matrices: usize, ids: usize, rows: usize, m: usize, n: usize): void {
  for (let row: usize = 0, end: usize = 0; row < rows; row = end) {
    end = runEnd(ids, row, rows);
    const matrix = matrices + 4 * m * n * load<usize>(ids + 4 * row);
    product(out + 4 * row * n, x + 4 * row * m, matrix, 0, end - row, m, n, m << 2, 4, 0, -Infinity);
  }
}
