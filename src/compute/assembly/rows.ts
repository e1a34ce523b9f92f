// Kernels that move, join and reduce rows. `ids` holds one int32 segment number for each row.
import { product, transposedProduct } from "./matmul";

function copy(to: usize, from: usize, floats: usize): void {
  for (let at: usize = 0; at < floats << 2; at += 16) v128.store(to + at, v128.load(from + at));
}

export function slice(out: usize, x: usize, rows: usize, columns: usize, first: usize, count: usize): void {
  for (x += 4 * first; rows > 0; rows--, out += 4 * count, x += 4 * columns) inline.always(copy(out, x, count));
}

/** The inverse of `slice`, with zeros in the other columns. */
export function pad(out: usize, x: usize, rows: usize, columns: usize, first: usize, count: usize): void {
  memory.fill(out, 0, 4 * rows * columns);
  for (out += 4 * first; rows > 0; rows--, out += 4 * columns, x += 4 * count) {
    for (let at: usize = 0; at < count << 2; at += 4) store<f32>(out + at, load<f32>(x + at));
  }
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
  for (let row: usize = 0; row < rows; row++, out += 4 * (na + nb + nc + nd)) {
    inline.always(copy(out, a + 4 * row * na, na));
    inline.always(copy(out + 4 * na, b + 4 * row * nb, nb));
    inline.always(copy(out + 4 * (na + nb), c + 4 * row * nc, nc));
    inline.always(copy(out + 4 * (na + nb + nc), d + 4 * row * nd, nd));
  }
}

export function spread(out: usize, x: usize, ids: usize, rows: usize, columns: usize): void {
  for (let row: usize = 0; row < rows; row++, out += 4 * columns) {
    inline.always(copy(out, x + 4 * columns * load<usize>(ids + 4 * row), columns));
  }
}

/** The row after the run of equal ids that begins at `row`. Without ids, all rows are one run. */
function runEnd(ids: usize, row: usize, rows: usize): usize {
  if (!ids) return rows;
  const id = load<usize>(ids + 4 * row);
  do row++;
  while (row < rows && load<usize>(ids + 4 * row) == id);
  return row;
}

export function segmentSum(out: usize, x: usize, ids: usize, rows: usize, columns: usize, count: usize): void {
  const width = columns << 2;
  memory.fill(out, 0, count * width + 12);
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
