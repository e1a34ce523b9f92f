import type { GrayImage } from "./image.js";

const WINDOW = 7;
const [C1, C2] = [(0.01 * 255) ** 2, (0.03 * 255) ** 2];

/** The mean structural similarity of two images of one size, over all 7×7 windows: 1 when they are equal. */
export function ssim(first: GrayImage, second: GrayImage): number {
  const { width, height } = first;
  const [a, b] = [first.data, second.data];
  const side = Math.min(WINDOW, width, height);
  const count = side * side;
  const unbiased = 1 / (count * Math.max(1, count - 1));
  // Sums down each column of the window's rows, slid one row at a time.
  const [columnA, columnB, columnSquares, columnAB] = [0, 1, 2, 3].map(() => new Int32Array(width));
  const slide = (row: number, sign: number): void => {
    for (let x = 0, at = row * width; x < width; x++, at++) {
      columnA[x] += sign * a[at];
      columnB[x] += sign * b[at];
      columnSquares[x] += sign * (a[at] * a[at] + b[at] * b[at]);
      columnAB[x] += sign * a[at] * b[at];
    }
  };
  let total = 0;
  for (let y = 0; y < height; y++) {
    slide(y, 1);
    if (y >= side) slide(y - side, -1);
    if (y < side - 1) continue;
    for (let x = 0, sumA = 0, sumB = 0, squares = 0, sumAB = 0; x < width; x++) {
      sumA += columnA[x];
      sumB += columnB[x];
      squares += columnSquares[x];
      sumAB += columnAB[x];
      if (x < side - 1) continue;
      const cross = sumA * sumB;
      const own = sumA * sumA + sumB * sumB;
      const brightness = (2 * cross + C1 * count * count) / (own + C1 * count * count);
      total += (brightness * (2 * (count * sumAB - cross) * unbiased + C2)) / ((count * squares - own) * unbiased + C2);
      const leaving = x - side + 1;
      sumA -= columnA[leaving];
      sumB -= columnB[leaving];
      squares -= columnSquares[leaving];
      sumAB -= columnAB[leaving];
    }
  }
  return total / ((width - side + 1) * (height - side + 1));
}
