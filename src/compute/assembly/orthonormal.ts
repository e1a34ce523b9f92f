// Gram-Schmidt in double precision, for the optimiser. Rows are padded with zeros to a multiple of four numbers.

function dot(a: usize, b: usize, width: usize): f64 {
  let even = f64x2.splat(0);
  let odd = even;
  for (let at: usize = 0; at < width; at += 32) {
    even = f64x2.add(even, f64x2.mul(v128.load(a + at), v128.load(b + at)));
    odd = f64x2.add(odd, f64x2.mul(v128.load(a + at, 16), v128.load(b + at, 16)));
  }
  const sum = f64x2.add(even, odd);
  return f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1);
}

/** In place. Each finished row is taken out of all later ones at once, so that their sums do not wait for each other. */
export function orthonormalise(vectors: usize, rows: usize, columns: usize): void {
  const width = columns << 3;
  const end = vectors + rows * width;
  for (let row = vectors; row < end; row += width) {
    const length = f64x2.splat(sqrt(dot(row, row, width)));
    for (let at: usize = 0; at < width; at += 16) v128.store(row + at, f64x2.div(v128.load(row + at), length));
    for (let later = row + width; later < end; later += width) {
      const overlap = f64x2.splat(inline.always(dot(later, row, width)));
      for (let at: usize = 0; at < width; at += 32) {
        v128.store(later + at, f64x2.sub(v128.load(later + at), f64x2.mul(overlap, v128.load(row + at))));
        v128.store(later + at, f64x2.sub(v128.load(later + at, 16), f64x2.mul(overlap, v128.load(row + at, 16))), 16);
      }
    }
  }
}
