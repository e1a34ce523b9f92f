function addProduct(sum: v128, a: v128, b: v128): v128 {
  return f32x4.add(sum, f32x4.mul(a, b));
}

function startOf(start: usize, offset: usize): v128 {
  return start ? v128.load(start + offset) : f32x4.splat(0);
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
  // Columns go from right to left, so that what the last one writes past a row's end is overwritten.
  for (; m >= 4; m -= 4, out += 4 * width, a += 4 * aRow, start += start ? 4 * startRow : 0) {
    let column = (width + 15) & ~15;
    if (column & 16) {
      column -= 16;
      let s0 = startOf(start, column);
      let s1 = startOf(start, column + startRow);
      let s2 = startOf(start, column + 2 * startRow);
      let s3 = startOf(start, column + 3 * startRow);
      for (let pa = a, pb = b + column, end = pb + k * width; pb != end; pa += aDepth, pb += width) {
        const b0 = v128.load(pb);
        s0 = addProduct(s0, v128.load32_splat(pa), b0);
        s1 = addProduct(s1, v128.load32_splat(pa + aRow), b0);
        s2 = addProduct(s2, v128.load32_splat(pa + 2 * aRow), b0);
        s3 = addProduct(s3, v128.load32_splat(pa + 3 * aRow), b0);
      }
      v128.store(out + column, f32x4.pmax(s0, low));
      v128.store(out + column + width, f32x4.pmax(s1, low));
      v128.store(out + column + 2 * width, f32x4.pmax(s2, low));
      v128.store(out + column + 3 * width, f32x4.pmax(s3, low));
    }
    while (column > 0) {
      column -= 32;
      let s0 = startOf(start, column);
      let t0 = startOf(start, column + 16);
      let s1 = startOf(start, column + startRow);
      let t1 = startOf(start, column + startRow + 16);
      let s2 = startOf(start, column + 2 * startRow);
      let t2 = startOf(start, column + 2 * startRow + 16);
      let s3 = startOf(start, column + 3 * startRow);
      let t3 = startOf(start, column + 3 * startRow + 16);
      const aRow2 = aRow * 2;
      const aRow3 = aRow * 3;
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
      storePair(out + column + 2 * width, s2, t2, low);
      storePair(out + column + 3 * width, s3, t3, low);
    }
  }
  for (; m > 0; m--, out += width, a += aRow, start += start ? startRow : 0) {
    productRow(out, a, b, start, k, width, aDepth, low);
  }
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
  for (; column < width; column += 16) {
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

/** out [m, n] = max(floor, x [m, k] · w [k, n] + start), where start is [startRows, n] or absent. */
export function dense(
  out: usize,
  x: usize,
  w: usize,
  start: usize,
  m: usize,
  k: usize,
  n: usize,
  startRows: usize,
  floor: f32,
): void {
  const block = blockDepth(k, n);
  for (let at: usize = 0; at < k; at += block) {
    const depth = min(block, k - at);
    const startRow: usize = at || startRows > 1 ? n << 2 : 0;
    const low: f32 = at + depth == k ? floor : -Infinity;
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

export function transpose(out: usize, x: usize, rows: usize, columns: usize): void {
  for (let column: usize = 0; column < columns; column++) {
    for (let row: usize = 0; row < rows; row++, out += 4) store<f32>(out, load<f32>(x + 4 * (row * columns + column)));
  }
}
