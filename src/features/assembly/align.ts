// One step of aligning a patch of the goal with a frame.
import { addProduct, sumFloats } from "./lanes";

const WHOLE = 0x4b000000; // the bits of 2²³: added to it, a whole number stands in a float's low bits

/** Bilinear samples at four points. The image has fewer than 2²³ pixels and one row of slack. */
function sample(image: usize, width: i32, x: v128, y: v128): v128 {
  const column = f32x4.floor(x);
  const row = f32x4.floor(y);
  const offset = f32x4.add(addProduct(column, row, f32x4.splat(<f32>width)), i32x4.splat(WHOLE));
  const at = i32x4.add(offset, i32x4.splat(<i32>image - WHOLE));
  const a = <usize>i32x4.extract_lane(at, 0);
  const b = <usize>i32x4.extract_lane(at, 1);
  const c = <usize>i32x4.extract_lane(at, 2);
  const d = <usize>i32x4.extract_lane(at, 3);
  const top = v128.load16_lane(d, v128.load16_lane(c, v128.load16_lane(b, v128.load32_zero(a), 2), 4), 6);
  const low = v128.load16_lane(b + width, v128.load32_zero(a + width), 2);
  const bottom = v128.load16_lane(d + width, v128.load16_lane(c + width, low, 4), 6);
  const right = f32x4.sub(x, column);
  const upper = inline.always(blend(top, right));
  return addProduct(upper, f32x4.sub(inline.always(blend(bottom, right)), upper), f32x4.sub(y, row));
}

/** From the first byte of each lane towards its second. */
function blend(pairs: v128, share: v128): v128 {
  const byte = i32x4.splat(255);
  const first = f32x4.convert_i32x4_s(v128.and(pairs, byte));
  const second = f32x4.convert_i32x4_s(v128.and(i32x4.shr_u(pairs, 8), byte));
  return addProduct(first, f32x4.sub(second, first), share);
}

/**
 * Samples side × side pixels around (x, y), with the patch's axes along (ux, uy) and (vx, vy), and explains them as
 * gain · patch + offset + a slope of light. Returns their correlation with the patch once offset and slope are gone.
 *
 * `patch` holds, for four pixels at a time, their values (of length 1 in all, without offset and slope) and their x and
 * y gradients. `result` gets what is left over, summed against gx, gy, gx·u, gx·v, gy·u and gy·v, and then the contrast.
 */
export function comparePatch(
  patch: usize,
  side: i32,
  image: usize,
  width: i32,
  height: i32,
  x: f32,
  y: f32,
  ux: f32,
  uy: f32,
  vx: f32,
  vy: f32,
  samples: usize,
  result: usize,
): f32 {
  const zero = f32x4.splat(0);
  const one = f32x4.splat(1);
  const four = f32x4.splat(4);
  const lastX = f32x4.splat(<f32>(width - 1));
  const lastY = f32x4.splat(<f32>(height - 1));
  const firstV = f32x4.splat((1 - <f32>side) / 2);
  const firstU = f32x4.add(firstV, f32x4(0, 1, 2, 3));
  const rowBytes = 4 * side;
  const end = samples + side * rowBytes;

  for (let at = samples, v = firstV; at < end; v = f32x4.add(v, one)) {
    let px = addProduct(addProduct(f32x4.splat(x), v, f32x4.splat(vx)), firstU, f32x4.splat(ux));
    let py = addProduct(addProduct(f32x4.splat(y), v, f32x4.splat(vy)), firstU, f32x4.splat(uy));
    for (const rowEnd = at + rowBytes; at < rowEnd; at += 16) {
      // In this order of operands, NaN becomes 0.
      const insideX = f32x4.pmin(lastX, f32x4.pmax(zero, px));
      const insideY = f32x4.pmin(lastY, f32x4.pmax(zero, py));
      v128.store(at, inline.always(sample(image, width, insideX, insideY)));
      px = f32x4.add(px, f32x4.splat(4 * ux));
      py = f32x4.add(py, f32x4.splat(4 * uy));
    }
  }

  // Measuring from one of the samples keeps the sums small, and so precise.
  const reference = v128.load32_splat(samples + (side / 2) * (rowBytes + 4));
  let total = zero;
  let alongU = zero;
  let alongV = zero;
  let squares = zero;
  let products = zero;
  for (let at = samples, from = patch, v = firstV; at < end; v = f32x4.add(v, one)) {
    for (let u = firstU, column = 0; column < side; column += 4, at += 16, from += 48, u = f32x4.add(u, four)) {
      const value = f32x4.sub(v128.load(at), reference);
      total = f32x4.add(total, value);
      alongU = addProduct(alongU, value, u);
      alongV = addProduct(alongV, value, v);
      squares = addProduct(squares, value, value);
      products = addProduct(products, value, v128.load(from));
    }
  }
  const count = <f32>(side * side);
  const spread = (count * (count - 1)) / 12;
  const mean = sumFloats(total) / count;
  const slopeU = sumFloats(alongU) / spread;
  const slopeV = sumFloats(alongV) / spread;
  const gain = sumFloats(products);
  const energy = sumFloats(squares) - mean * mean * count - (slopeU * slopeU + slopeV * slopeV) * spread;
  const contrast = sqrt(max<f32>(energy, 1));

  let gx = zero;
  let gy = zero;
  let gxu = zero;
  let gxv = zero;
  let gyu = zero;
  let gyv = zero;
  for (let at = samples, from = patch, v = firstV; at < end; v = f32x4.add(v, one)) {
    const level = addProduct(f32x4.add(reference, f32x4.splat(mean)), v, f32x4.splat(slopeV));
    for (let u = firstU, column = 0; column < side; column += 4, at += 16, from += 48, u = f32x4.add(u, four)) {
      const light = addProduct(level, u, f32x4.splat(slopeU));
      const rest = f32x4.sub(v128.load(at), addProduct(light, v128.load(from), f32x4.splat(gain)));
      const pullX = f32x4.mul(rest, v128.load(from, 16));
      const pullY = f32x4.mul(rest, v128.load(from, 32));
      gx = f32x4.add(gx, pullX);
      gy = f32x4.add(gy, pullY);
      gxu = addProduct(gxu, pullX, u);
      gxv = addProduct(gxv, pullX, v);
      gyu = addProduct(gyu, pullY, u);
      gyv = addProduct(gyv, pullY, v);
    }
  }
  store<f32>(result, sumFloats(gx) / contrast);
  store<f32>(result, sumFloats(gy) / contrast, 4);
  store<f32>(result, sumFloats(gxu) / contrast, 8);
  store<f32>(result, sumFloats(gxv) / contrast, 12);
  store<f32>(result, sumFloats(gyu) / contrast, 16);
  store<f32>(result, sumFloats(gyv) / contrast, 20);
  store<f32>(result, contrast, 24);
  return gain / contrast;
}
