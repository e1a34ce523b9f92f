// Kernels for small algebra, one problem a row.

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
