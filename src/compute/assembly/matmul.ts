function addProduct(sum: v128, a: v128, b: v128): v128 {
  return f32x4.add(sum, f32x4.mul(a, b));
}

function startOf(start: usize, offset: usize): v128 {
  return start ? v128.load(start + offset) : f32x4.splat(0);
}

/** Four rows of `product`. With fewer, `last` is under 3 and that row is computed again in place of the missing. */
function productRows(
  out: usize,
  a: usize,
  b: usize,
  start: usize,
  last: usize,
  k: usize,
  width: usize,
  aRow: usize,
  aDepth: usize,
  startRow: usize,
  low: v128,
): void {
  const third = min<usize>(2, last);
  const aRow2 = third * aRow;
  const aRow3 = last * aRow;
  // Columns go from right to left, so that what the last one writes past a row's end is overwritten.
  let column = (width + 15) & ~15;
  if (column & 16) {
    column -= 16;
    let s0 = startOf(start, column);
    let s1 = startOf(start, column + startRow);
    let s2 = startOf(start, column + third * startRow);
    let s3 = startOf(start, column + last * startRow);
    for (let pa = a, pb = b + column, end = pb + k * width; pb != end; pa += aDepth, pb += width) {
      const b0 = v128.load(pb);
      s0 = addProduct(s0, v128.load32_splat(pa), b0);
      s1 = addProduct(s1, v128.load32_splat(pa + aRow), b0);
      s2 = addProduct(s2, v128.load32_splat(pa + aRow2), b0);
      s3 = addProduct(s3, v128.load32_splat(pa + aRow3), b0);
    }
    v128.store(out + column, f32x4.pmax(s0, low));
    v128.store(out + column + width, f32x4.pmax(s1, low));
    v128.store(out + column + third * width, f32x4.pmax(s2, low));
    v128.store(out + column + last * width, f32x4.pmax(s3, low));
  }
  while (column > 0) {
    column -= 32;
    let s0 = startOf(start, column);
    let t0 = startOf(start, column + 16);
    let s1 = startOf(start, column + startRow);
    let t1 = startOf(start, column + startRow + 16);
    let s2 = startOf(start, column + third * startRow);
    let t2 = startOf(start, column + third * startRow + 16);
    let s3 = startOf(start, column + last * startRow);
    let t3 = startOf(start, column + last * startRow + 16);
    let pa = a;
    let pb = b + column;
    const end = pb + k * width;
    do {
      const b0 = v128.load(pb);
      const b1 = v128.load(pb, 16);
      let x = v128.load32_splat(pa);
      s0 = addProduct(s0, x, b0);
      t0 = addProduct(t0, x, b1);
      x = v128.load32_splat(pa + aRow);
      s1 = addProduct(s1, x, b0);
      t1 = addProduct(t1, x, b1);
      x = v128.load32_splat(pa + aRow2);
      s2 = addProduct(s2, x, b0);
      t2 = addProduct(t2, x, b1);
      x = v128.load32_splat(pa + aRow3);
      s3 = addProduct(s3, x, b0);
      t3 = addProduct(t3, x, b1);
      pa += aDepth;
      pb += width;
    } while (pb != end);
    storePair(out + column, s0, t0, low);
    storePair(out + column + width, s1, t1, low);
    storePair(out + column + third * width, s2, t2, low);
    storePair(out + column + last * width, s3, t3, low);
  }
}

/** Rows of at most four results from at most four numbers. All of b stays in registers. */
function smallProduct(out: usize, a: usize, b: usize, bias: v128, m: usize, k: usize, width: usize, low: v128): void {
  const b0 = v128.load(b);
  const b1 = k > 1 ? v128.load(b + width) : b0;
  const b2 = k > 2 ? v128.load(b + 2 * width) : b0;
  const b3 = k > 3 ? v128.load(b + 3 * width) : b0;
  for (const end = out + m * width; out < end; out += width, a += 4 * k) {
    let sum = addProduct(bias, v128.load32_splat(a), b0);
    if (k > 1) sum = addProduct(sum, v128.load32_splat(a, 4), b1);
    if (k > 2) sum = addProduct(sum, v128.load32_splat(a, 8), b2);
    if (k > 3) sum = addProduct(sum, v128.load32_splat(a, 12), b3);
    v128.store(out, f32x4.pmax(sum, low));
  }
}

/**
 * out [m, n] = max(floor, start + a·b), with b [k, n]. The byte steps `aRow` and `aDepth` let a be transposed.
 * `start` is 0 for none; `startRow` is its byte step, 0 for a bias.
 */
export function product(
  out: usize,
  a: usize,
  b: usize,
  start: usize,
  m: usize,
  k: usize,
  n: usize,
  aRow: usize,
  aDepth: usize,
  startRow: usize,
  floor: f32,
): void {
  const width = n << 2;
  const low = f32x4.splat(floor);
  if (!start) startRow = 0;
  if (n <= 4 && k <= 4 && aDepth == 4 && aRow == k << 2 && !startRow) {
    const bias = startOf(start, 0);
    if (k == 1) inline.always(smallProduct(out, a, b, bias, m, 1, width, low));
    else if (k == 2) inline.always(smallProduct(out, a, b, bias, m, 2, width, low));
    else if (k == 3) inline.always(smallProduct(out, a, b, bias, m, 3, width, low));
    else inline.always(smallProduct(out, a, b, bias, m, 4, width, low));
    return;
  }
  for (; m >= 4; m -= 4, out += 4 * width, a += 4 * aRow, start += 4 * startRow) {
    inline.always(productRows(out, a, b, start, 3, k, width, aRow, aDepth, startRow, low));
  }
  if (m == 1) productRow(out, a, b, start, k, width, aDepth, low);
  else if (m > 1) productRows(out, a, b, start, m - 1, k, width, aRow, aDepth, startRow, low);
}

function storePair(to: usize, first: v128, second: v128, low: v128): void {
  v128.store(to, f32x4.pmax(first, low));
  v128.store(to, f32x4.pmax(second, low), 16);
}

function productRow(
  out: usize,
  a: usize,
  b: usize,
  start: usize,
  k: usize,
  width: usize,
  aDepth: usize,
  low: v128,
): void {
  let column: usize = 0;
  for (; column + 64 <= width; column += 64) {
    let s0 = startOf(start, column);
    let s1 = startOf(start, column + 16);
    let s2 = startOf(start, column + 32);
    let s3 = startOf(start, column + 48);
    for (let pa = a, pb = b + column, end = pb + k * width; pb != end; pa += aDepth, pb += width) {
      const x = v128.load32_splat(pa);
      s0 = addProduct(s0, x, v128.load(pb));
      s1 = addProduct(s1, x, v128.load(pb, 16));
      s2 = addProduct(s2, x, v128.load(pb, 32));
      s3 = addProduct(s3, x, v128.load(pb, 48));
    }
    storePair(out + column, s0, s1, low);
    storePair(out + column + 32, s2, s3, low);
  }
  for (; column + 16 < width; column += 32) {
    let s0 = startOf(start, column);
    let s1 = startOf(start, column + 16);
    for (let pa = a, pb = b + column, end = pb + k * width; pb != end; pa += aDepth, pb += width) {
      const x = v128.load32_splat(pa);
      s0 = addProduct(s0, x, v128.load(pb));
      s1 = addProduct(s1, x, v128.load(pb, 16));
    }
    storePair(out + column, s0, s1, low);
  }
  if (column < width) {
    let sum = startOf(start, column);
    for (let pa = a, pb = b + column, end = pb + k * width; pb != end; pa += aDepth, pb += width) {
      sum = addProduct(sum, v128.load32_splat(pa), v128.load(pb));
    }
    v128.store(out + column, f32x4.pmax(sum, low));
  }
}

/** How many rows of b stay in the first-level cache. Adding to `out` in turns needs rows that no store overruns. */
function blockDepth(k: usize, n: usize): usize {
  return n & 3 ? k : max<usize>(24, 5504 / n);
}

/** out [m, n] = x [m, k] · w [k, n] + start, then ReLU if asked, where start is [startRows, n] or absent. */
export function dense(
  out: usize,
  x: usize,
  w: usize,
  start: usize,
  m: usize,
  k: usize,
  n: usize,
  startRows: usize,
  rectify: bool,
): void {
  const block = blockDepth(k, n);
  for (let at: usize = 0; at < k; at += block) {
    const depth = min(block, k - at);
    const startRow: usize = at || startRows > 1 ? n << 2 : 0;
    const low: f32 = rectify && at + depth == k ? 0 : -Infinity;
    product(out, x + 4 * at, w + 4 * at * n, at ? out : start, m, depth, n, k << 2, 4, startRow, low);
  }
}

/** out [m, n] = aᵀ·b, with a [k, m] and b [k, n]. */
export function transposedProduct(out: usize, a: usize, b: usize, m: usize, k: usize, n: usize): void {
  const block = min(blockDepth(k, n), n & 3 ? k : 128);
  for (let row: usize = 0; row < k; row += block) {
    const rows = min(block, k - row);
    product(out, a + 4 * row * m, b + 4 * row * n, row ? out : 0, m, rows, n, 4, m << 2, n << 2, -Infinity);
  }
}

/** Stores the transpose of the 4×4 block whose rows are given. */
export function storeTransposed(
  r0: v128,
  r1: v128,
  r2: v128,
  r3: v128,
  to0: usize,
  to1: usize,
  to2: usize,
  to3: usize,
): void {
  const low01 = f32x4.shuffle(r0, r1, 0, 4, 1, 5);
  const low23 = f32x4.shuffle(r2, r3, 0, 4, 1, 5);
  const high01 = f32x4.shuffle(r0, r1, 2, 6, 3, 7);
  const high23 = f32x4.shuffle(r2, r3, 2, 6, 3, 7);
  v128.store(to0, i64x2.shuffle(low01, low23, 0, 2));
  v128.store(to1, i64x2.shuffle(low01, low23, 1, 3));
  v128.store(to2, i64x2.shuffle(high01, high23, 0, 2));
  v128.store(to3, i64x2.shuffle(high01, high23, 1, 3));
}

export function transpose(out: usize, x: usize, rows: usize, columns: usize): void {
  const height = rows << 2;
  const width = columns << 2;
  const blockRows = rows & ~3;
  const blockColumns = columns & ~3;
  for (let column: usize = 0; column < blockColumns; column += 4) {
    for (let row: usize = 0; row < blockRows; row += 4) {
      const from = x + row * width + 4 * column;
      const to = out + column * height + 4 * row;
      const r0 = v128.load(from);
      const r1 = v128.load(from + width);
      const r2 = v128.load(from + 2 * width);
      const r3 = v128.load(from + 3 * width);
      inline.always(storeTransposed(r0, r1, r2, r3, to, to + height, to + 2 * height, to + 3 * height));
    }
  }
  for (let column: usize = 0; column < columns; column++) {
    for (let row = column < blockColumns ? blockRows : 0; row < rows; row++) {
      store<f32>(out + column * height + 4 * row, load<f32>(x + row * width + 4 * column));
    }
  }
}
