// The camera model: between pixels (centres at whole numbers) and the normalised plane (x = X/Z, y = Y/Z).

export interface Intrinsic {
  width: number;
  height: number;
  /** fx, 0, cx, 0, fy, cy, 0, 0, 1 in pixels. */
  K: readonly number[];
  /** Brown-Conrady: k1, k2, p1, p2, k3. */
  distortion?: readonly number[];
}

export const DEFAULT_INTRINSIC: Intrinsic = { width: 640, height: 480, K: [540, 0, 320, 0, 540, 240, 0, 0, 1] };

function distort(x: number, y: number, [k1 = 0, k2 = 0, p1 = 0, p2 = 0, k3 = 0]: readonly number[]): [number, number] {
  const r2 = x * x + y * y;
  const radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3));
  return [x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x), y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)];
}

/** Where the lens puts a point of the normalised plane. */
export function toPixel({ K, distortion }: Intrinsic, x: number, y: number): [u: number, v: number] {
  if (distortion) [x, y] = distort(x, y, distortion);
  return [K[0] * x + K[2], K[4] * y + K[5]];
}

/** The inverse of `toPixel`. */
export function toNormalised({ K, distortion }: Intrinsic, u: number, v: number): [x: number, y: number] {
  const [seenX, seenY] = [(u - K[2]) / K[0], (v - K[5]) / K[4]];
  let [x, y] = [seenX, seenY];
  for (let round = 0; distortion && round < 20; round++) {
    const [atX, atY] = distort(x, y, distortion);
    [x, y] = [x + seenX - atX, y + seenY - atY];
  }
  return [x, y];
}
