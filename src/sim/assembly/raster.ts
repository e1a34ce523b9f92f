// A one-channel triangle rasteriser in homogeneous pixel coordinates, so that nothing needs clipping.
// A frame pixel is 32 bits: the top 24 of the float 1/z, then the grey level. The depth test is thus an integer maximum.
// A projected vertex is three doubles (u·z, v·z, z). A mip level is described by (address, width, height).

const NEAR: f64 = 1e-3;
/** Pixels of a row that share one level of detail. */
const RUN: i32 = 64;

export function clear(frame: usize, pixels: i32, grey: i32): void {
  const value = i32x4.splat(grey);
  for (let i = 0; i < pixels; i += 4) v128.store(frame + (i << 2), value);
}

/** Keeps the grey levels. Works in blocks of 16 pixels. */
export function resolve(frame: usize, pixels: i32, out: usize): void {
  const low = i32x4.splat(255);
  for (let i = 0; i < pixels; i += 16) {
    const at = frame + (i << 2);
    const first = i16x8.narrow_i32x4_u(v128.and(v128.load(at), low), v128.and(v128.load(at, 16), low));
    const second = i16x8.narrow_i32x4_u(v128.and(v128.load(at, 32), low), v128.and(v128.load(at, 48), low));
    v128.store(out + i, i8x16.narrow_i16x8_u(first, second));
  }
}

/** `matrix` is the 3×4 projection in doubles, row by row. */
export function projectVertices(positions: usize, count: i32, matrix: usize, out: usize): void {
  for (let i = 0; i < count; i++) {
    const x = <f64>load<f32>(positions + 12 * i);
    const y = <f64>load<f32>(positions + 12 * i, 4);
    const z = <f64>load<f32>(positions + 12 * i, 8);
    for (let row = 0; row < 3; row++) {
      const m = matrix + 32 * row;
      const value = load<f64>(m) * x + load<f64>(m, 8) * y + load<f64>(m, 16) * z + load<f64>(m, 24);
      store<f64>(out + 24 * i + 8 * row, value);
    }
  }
}

// The planes of the current triangle: 1/z, u/z, v/z and shade/z, each X·column + Y·row + C.
// prettier-ignore
let wX: f32, wY: f32, wC: f32, uX: f32, uY: f32, uC: f32, vX: f32, vY: f32, vC: f32, sX: f32, sY: f32, sC: f32;

/** log2 of the texels that one pixel covers at (x, y), a little sharpened, since bilinear sampling blurs too. */
function detailAt(x: f32, y: f32, levels: usize): f32 {
  const z: f32 = 1 / (wX * x + wY * y + wC);
  const u = (uX * x + uY * y + uC) * z;
  const v = (vX * x + vY * y + vC) * z;
  const width = z * <f32>load<i32>(levels, 4);
  const height = z * <f32>load<i32>(levels, 8);
  // prettier-ignore
  const ux = (uX - u * wX) * width, vx = (vX - v * wX) * height, uy = (uY - u * wY) * width, vy = (vY - v * wY) * height;
  const squared = max(ux * ux + vx * vx, uy * uy + vy * vy);
  return (<f32>reinterpret<i32>(squared) / 8388608 - 127) * 0.5 - 0.25; // a float's bits are nearly its log2
}

/** Draws the columns [from, to) of one row, with trilinear sampling from texels that hold two levels of detail. */
function drawRun(line: usize, from: i32, to: i32, y: f32, level: usize, blend: f32): void {
  const texels = load<i32>(level);
  const width = load<i32>(level, 4);
  const stride = 2 * (width + 2);
  const sizeU = f32x4.splat(<f32>(width << 7));
  const sizeV = f32x4.splat(<f32>(load<i32>(level, 8) << 7));
  const coarse = <i32>(blend * 128);
  const mix = i16x8.splat(<i16>coarse);
  const keep = i16x8.splat(<i16>(128 - coarse));
  const steps = i32x4.splat((stride << 16) | 2);
  const end = f32x4.splat(<f32>to);
  // prettier-ignore
  const dw = f32x4.splat(wX), du = f32x4.splat(uX), dv = f32x4.splat(vX), ds = f32x4.splat(sX),
    w0 = f32x4.splat(wY * y + wC), u0 = f32x4.splat(uY * y + uC), v0 = f32x4.splat(vY * y + vC),
    s0 = f32x4.splat(sY * y + sC);
  // Adding 2²³ leaves the rounded integer in the low bits. 64 is the border texel less half a texel.
  const shift = f32x4.splat(8388608 + 64);
  // prettier-ignore
  const one = f32x4.splat(1), four = f32x4.splat(4), magic = f32x4.splat(8388608), byte = i16x8.splat(255),
    fraction = i32x4.splat(127), white = i32x4.splat(255), zero = i32x4.splat(0);
  let x = f32x4.add(f32x4.splat(<f32>from), f32x4(0, 1, 2, 3));
  for (let at = line + (from << 2), last = line + (to << 2); at < last; at += 16, x = f32x4.add(x, four)) {
    const w = f32x4.add(f32x4.mul(dw, x), w0);
    const z = f32x4.div(one, w);
    const u = f32x4.mul(f32x4.add(f32x4.mul(du, x), u0), z);
    const v = f32x4.mul(f32x4.add(f32x4.mul(dv, x), v0), z);
    // In 128ths of a texel. pmax also turns the NaN of a lane beyond the horizon into 0.
    const U = i32x4.sub(f32x4.add(f32x4.mul(f32x4.pmax(zero, f32x4.sub(u, f32x4.floor(u))), sizeU), shift), magic);
    const V = i32x4.sub(f32x4.add(f32x4.mul(f32x4.pmax(zero, f32x4.sub(v, f32x4.floor(v))), sizeV), shift), magic);
    const offsets = i32x4.dot_i16x8_s(v128.or(i32x4.shr_u(U, 7), i32x4.shl(i32x4.shr_u(V, 7), 16)), steps);
    // prettier-ignore
    const a = texels + i32x4.extract_lane(offsets, 0), b = texels + i32x4.extract_lane(offsets, 1),
      c = texels + i32x4.extract_lane(offsets, 2), d = texels + i32x4.extract_lane(offsets, 3);
    let top = v128.load32_lane(d, v128.load32_lane(c, v128.load32_lane(b, v128.load32_zero(a), 1), 2), 3);
    let low = v128.load32_lane(b + stride, v128.load32_zero(a + stride), 1);
    low = v128.load32_lane(d + stride, v128.load32_lane(c + stride, low, 2), 3);
    top = i16x8.add(i16x8.mul(v128.and(top, byte), keep), i16x8.mul(i16x8.shr_u(top, 8), mix));
    low = i16x8.add(i16x8.mul(v128.and(low, byte), keep), i16x8.mul(i16x8.shr_u(low, 8), mix));
    const down = v128.and(V, fraction);
    const pair = i16x8.add(
      top,
      i16x8.q15mulr_sat_s(i16x8.sub(low, top), i16x8.shl(v128.or(down, i32x4.shl(down, 16)), 8)),
    );
    const right = v128.and(U, fraction);
    const weights = v128.or(i32x4.add(v128.xor(right, fraction), i32x4.splat(1)), i32x4.shl(right, 16));
    const shade = f32x4.mul(f32x4.add(f32x4.mul(ds, x), s0), z);
    const lit = f32x4.mul(f32x4.convert_i32x4_s(i32x4.dot_i16x8_s(pair, weights)), shade);
    const grey = i32x4.min_u(i32x4.sub(f32x4.add(lit, magic), magic), white);
    const pixel = v128.and(v128.or(v128.andnot(w, white), grey), f32x4.lt(x, end));
    v128.store(at, i32x4.max_s(v128.load(at), pixel));
  }
}

// prettier-ignore
export function drawTriangles(
  frame: usize, width: i32, height: i32, vertices: usize, uvs: usize, shades: usize, triangles: usize, count: i32,
  twoSided: bool, levels: usize, levelCount: i32,
): void {
  for (let t = 0; t < count; t++) {
    const i = load<i32>(triangles + 12 * t), j = load<i32>(triangles + 12 * t, 4), k = load<i32>(triangles + 12 * t, 8);
    const ax = load<f64>(vertices + 24 * i), ay = load<f64>(vertices + 24 * i, 8), az = load<f64>(vertices + 24 * i, 16);
    const bx = load<f64>(vertices + 24 * j), by = load<f64>(vertices + 24 * j, 8), bz = load<f64>(vertices + 24 * j, 16);
    const cx = load<f64>(vertices + 24 * k), cy = load<f64>(vertices + 24 * k, 8), cz = load<f64>(vertices + 24 * k, 16);
    // Each edge function, divided by det, is the opposite corner's barycentric weight over z.
    const aX = by * cz - bz * cy, aY = bz * cx - bx * cz, aC = bx * cy - by * cx;
    const det = ax * aX + ay * aY + az * aC;
    if (!(det < 0 || (twoSided && det > 0)) || max(az, max(bz, cz)) < NEAR) continue;
    let firstRow = 0, lastRow = height - 1;
    if (min(az, min(bz, cz)) > NEAR) {
      const top = ceil(min(ay / az, min(by / bz, cy / cz))), bottom = floor(max(ay / az, max(by / bz, cy / cz)));
      if (top > bottom || top >= height || bottom < 0) continue;
      firstRow = <i32>max(top, 0);
      lastRow = <i32>min(bottom, lastRow);
    }
    const bX = cy * az - cz * ay, bY = cz * ax - cx * az, bC = cx * ay - cy * ax;
    const cX = ay * bz - az * by, cY = az * bx - ax * bz, cC = ax * by - ay * bx;
    const r = 1 / det;
    wX = <f32>((aX + bX + cX) * r); wY = <f32>((aY + bY + cY) * r); wC = <f32>((aC + bC + cC) * r);
    let p = r * load<f32>(uvs + 8 * i), q = r * load<f32>(uvs + 8 * j), s = r * load<f32>(uvs + 8 * k);
    uX = <f32>(p * aX + q * bX + s * cX); uY = <f32>(p * aY + q * bY + s * cY); uC = <f32>(p * aC + q * bC + s * cC);
    p = r * load<f32>(uvs + 8 * i, 4); q = r * load<f32>(uvs + 8 * j, 4); s = r * load<f32>(uvs + 8 * k, 4);
    vX = <f32>(p * aX + q * bX + s * cX); vY = <f32>(p * aY + q * bY + s * cY); vC = <f32>(p * aC + q * bC + s * cC);
    const unit = r / 16384; // samples carry 14 bits of fraction
    p = unit * load<f32>(shades + 4 * i); q = unit * load<f32>(shades + 4 * j); s = unit * load<f32>(shades + 4 * k);
    sX = <f32>(p * aX + q * bX + s * cX); sY = <f32>(p * aY + q * bY + s * cY); sC = <f32>(p * aC + q * bC + s * cC);

    // Two triangles compute the same crossing for the edge they share, so no pixel falls between them.
    const aR = -1 / aX, bR = -1 / bX, cR = -1 / cX;
    for (let row = firstRow; row <= lastRow; row++) {
      const a = aY * row + aC, b = bY * row + bC, c = cY * row + cC;
      let left: f64 = 0, right: f64 = width - 1;
      if (aX * r > 0) { if (a * aR > left) left = a * aR; } else if (aX != 0) { if (a * aR < right) right = a * aR; } else if (a * r < 0) continue;
      if (bX * r > 0) { if (b * bR > left) left = b * bR; } else if (bX != 0) { if (b * bR < right) right = b * bR; } else if (b * r < 0) continue;
      if (cX * r > 0) { if (c * cR > left) left = c * cR; } else if (cX != 0) { if (c * cR < right) right = c * cR; } else if (c * r < 0) continue;
      if (!(left <= right)) continue;
      const end = <i32>right + 1;
      for (let from = <i32>ceil(left); from < end; from += RUN) {
        const to = min(from + RUN, end);
        let detail = detailAt(<f32>(from + to - 1) * 0.5, <f32>row, levels);
        if (!(detail > 0)) detail = 0;
        if (detail > <f32>(levelCount - 1)) detail = <f32>(levelCount - 1);
        drawRun(frame + ((row * width) << 2), from, to, <f32>row, levels + 12 * <i32>detail, detail - floor(detail));
      }
    }
  }
}

/**
 * Anti-aliases outlines and creases by their exact coverage. An edge is (a, b, c, d): its ends, and the far corners of
 * its two triangles, with d < 0 for a crease or a border. Reads `frame` and changes `out`, the resolved grey levels.
 */
// prettier-ignore
export function smoothEdges(frame: usize, width: i32, height: i32, vertices: usize, edges: usize, count: i32, out: usize): void {
  for (let e = 0; e < count; e++) {
    const a = vertices + 24 * load<i32>(edges + 16 * e), b = vertices + 24 * load<i32>(edges + 16 * e, 4);
    const ax = load<f64>(a), ay = load<f64>(a, 8), az = load<f64>(a, 16);
    const bx = load<f64>(b), by = load<f64>(b, 8), bz = load<f64>(b, 16);
    if (az < NEAR || bz < NEAR) continue;
    if (load<i32>(edges + 16 * e, 12) >= 0) {
      const c = vertices + 24 * load<i32>(edges + 16 * e, 8), d = vertices + 24 * load<i32>(edges + 16 * e, 12);
      const X = ay * bz - az * by, Y = az * bx - ax * bz, C = ax * by - ay * bx;
      const sideC = X * load<f64>(c) + Y * load<f64>(c, 8) + C * load<f64>(c, 16);
      const sideD = X * load<f64>(d) + Y * load<f64>(d, 8) + C * load<f64>(d, 16);
      if (sideC * sideD < 0) continue; // the surface goes on across this edge
    }
    const flat = abs(bx / bz - ax / az) >= abs(by / bz - ay / az);
    const alongA = (flat ? ax : ay) / az, alongB = (flat ? bx : by) / bz;
    const acrossA = (flat ? ay : ax) / az, acrossB = (flat ? by : bx) / bz;
    const first = max(ceil(min(alongA, alongB)), 0), last = min(floor(max(alongA, alongB)), (flat ? width : height) - 1);
    const limit = <f64>((flat ? height : width) - 1), step = flat ? width : 1;
    for (let along = first; along <= last; along++) {
      const share = (along - alongA) / (alongB - alongA), across = acrossA + share * (acrossB - acrossA);
      if (!(across > 0 && across < limit)) continue;
      const before = <i32>across * step + <i32>along * (flat ? 1 : width), beyond = across - floor(across);
      const p = load<i32>(frame + (before << 2)), q = load<i32>(frame + ((before + step) << 2));
      if (reinterpret<f32>(max(p, q)) > 1.006 * ((1 - share) / az + share / bz)) continue; // hidden
      // The pixel that the edge crosses takes some of its neighbour's colour.
      const own = (beyond < 0.5 ? p : q) & 255, other = (beyond < 0.5 ? q : p) & 255;
      store<u8>(out + (beyond < 0.5 ? before : before + step), <i32>(own + abs(beyond - 0.5) * (other - own) + 0.5));
    }
  }
}
