const enum Unary {
  Affine,
  Clip,
  Step,
  Exp,
  Log,
  Sqrt,
  Inverse,
  Sigmoid,
  Tanh,
  Atan,
}

const enum Binary {
  Add,
  Sub,
  Mul,
  Div,
  Equal,
  WherePositive,
}

function horner(sum: v128, x: v128, coefficient: f32): v128 {
  return f32x4.add(f32x4.mul(sum, x), f32x4.splat(coefficient));
}

/** 2ⁿ·eʳ with |r| ≤ ln 2 / 2. Zero below e⁻⁴⁰, which keeps slow denormal numbers out of later products. */
function exp4(input: v128): v128 {
  const x = f32x4.pmin(input, f32x4.splat(88));
  const shifted = f32x4.add(f32x4.mul(x, f32x4.splat(1.442695)), f32x4.splat(12582912));
  const n = f32x4.sub(shifted, f32x4.splat(12582912));
  const r = f32x4.add(f32x4.sub(x, f32x4.mul(n, f32x4.splat(0.693359375))), f32x4.mul(n, f32x4.splat(2.1219444e-4)));
  let series = horner(horner(f32x4.splat(1.0 / 720), r, 1.0 / 120), r, 1.0 / 24);
  series = horner(horner(horner(horner(series, r, 1.0 / 6), r, 0.5), r, 1), r, 1);
  const power = i32x4.add(i32x4.shl(shifted, 23), f32x4.splat(1));
  return v128.andnot(f32x4.mul(series, power), f32x4.lt(input, f32x4.splat(-40)));
}

/** For x > 0: n·ln 2 + 2·atanh((m − 1)/(m + 1)), with m in [√½, √2). */
function log4(x: v128): v128 {
  const n = i32x4.shr_s(i32x4.sub(x, f32x4.splat(0.70710677)), 23);
  const m = i32x4.sub(x, i32x4.shl(n, 23));
  const s = f32x4.div(f32x4.sub(m, f32x4.splat(1)), f32x4.add(m, f32x4.splat(1)));
  const z = f32x4.mul(s, s);
  const series = horner(horner(horner(horner(f32x4.splat(2.0 / 9), z, 2.0 / 7), z, 0.4), z, 2.0 / 3), z, 2);
  const result = f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(n), f32x4.splat(0.69314718)), f32x4.mul(s, series));
  return f32x4.add(result, f32x4.sub(x, x)); // x − x carries a NaN through
}

/** Halves the angle three times, then sums the series. */
function atan4(x: v128): v128 {
  for (let i = 0; i < 3; i++) x = f32x4.div(x, f32x4.add(f32x4.splat(1), f32x4.sqrt(horner(x, x, 1))));
  const z = f32x4.mul(x, x);
  return f32x4.mul(x, horner(horner(horner(horner(f32x4.splat(8.0 / 9), z, -8.0 / 7), z, 1.6), z, -8.0 / 3), z, 8));
}

function sigmoid4(x: v128): v128 {
  return f32x4.div(f32x4.splat(1), f32x4.add(f32x4.splat(1), inline.always(exp4(f32x4.neg(x)))));
}

function unary4(kind: Unary, x: v128, a: v128, b: v128): v128 {
  if (kind == Unary.Affine) return f32x4.add(f32x4.mul(x, a), b);
  if (kind == Unary.Clip) return f32x4.pmin(f32x4.pmax(x, a), b);
  if (kind == Unary.Step) return v128.and(f32x4.gt(x, f32x4.splat(0)), f32x4.splat(1));
  if (kind == Unary.Exp) return inline.always(exp4(x));
  if (kind == Unary.Log) return inline.always(log4(x));
  if (kind == Unary.Sqrt) return f32x4.sqrt(x);
  if (kind == Unary.Inverse) return f32x4.div(f32x4.splat(1), x);
  if (kind == Unary.Sigmoid) return inline.always(sigmoid4(x));
  if (kind == Unary.Tanh) return horner(inline.always(sigmoid4(f32x4.add(x, x))), f32x4.splat(2), -1);
  return inline.always(atan4(x));
}

function mapUnary(kind: Unary, out: usize, x: usize, size: usize, aBits: u32, bBits: u32): void {
  const a = i32x4.splat(aBits);
  const b = i32x4.splat(bBits);
  for (let at: usize = 0; at < size << 2; at += 16) {
    v128.store(out + at, inline.always(unary4(kind, v128.load(x + at), a, b)));
  }
}

/** `a` and `b` are the bits of floats. Each branch gets its own copy of the loop, with the choice folded away. */
export function unary(out: usize, x: usize, kind: Unary, size: usize, a: u32, b: u32): void {
  if (kind == Unary.Affine) inline.always(mapUnary(Unary.Affine, out, x, size, a, b));
  else if (kind == Unary.Clip) inline.always(mapUnary(Unary.Clip, out, x, size, a, b));
  else if (kind == Unary.Step) inline.always(mapUnary(Unary.Step, out, x, size, a, b));
  else if (kind == Unary.Exp) inline.always(mapUnary(Unary.Exp, out, x, size, a, b));
  else if (kind == Unary.Log) inline.always(mapUnary(Unary.Log, out, x, size, a, b));
  else if (kind == Unary.Sqrt) inline.always(mapUnary(Unary.Sqrt, out, x, size, a, b));
  else if (kind == Unary.Inverse) inline.always(mapUnary(Unary.Inverse, out, x, size, a, b));
  else if (kind == Unary.Sigmoid) inline.always(mapUnary(Unary.Sigmoid, out, x, size, a, b));
  else if (kind == Unary.Tanh) inline.always(mapUnary(Unary.Tanh, out, x, size, a, b));
  else inline.always(mapUnary(Unary.Atan, out, x, size, a, b));
}

function binary4(kind: Binary, a: v128, b: v128): v128 {
  if (kind == Binary.Add) return f32x4.add(a, b);
  if (kind == Binary.Sub) return f32x4.sub(a, b);
  if (kind == Binary.Mul) return f32x4.mul(a, b);
  if (kind == Binary.Div) return f32x4.div(a, b);
  if (kind == Binary.Equal) return v128.and(f32x4.eq(a, b), f32x4.splat(1));
  return v128.and(a, f32x4.gt(b, f32x4.splat(0)));
}

/** Which operand has one number for a whole row. */
const enum Repeated {
  Neither,
  A,
  B,
}

function storeBinary(kind: Binary, repeated: Repeated, out: usize, a: usize, b: usize, at: usize): void {
  const left = repeated == Repeated.A ? v128.load32_splat(a) : v128.load(a + at);
  const right = repeated == Repeated.B ? v128.load32_splat(b) : v128.load(b + at);
  v128.store(out + at, inline.always(binary4(kind, left, right)));
}

/** Rows of one or two vectors get loops of their own: an inner loop would cost more than their arithmetic. */
function mapRows(
  kind: Binary,
  repeated: Repeated,
  out: usize,
  a: usize,
  b: usize,
  rows: usize,
  width: usize,
  stepA: usize,
  stepB: usize,
): void {
  const end = out + rows * width;
  if (width <= 16) {
    for (; out < end; out += width, a += stepA, b += stepB) inline.always(storeBinary(kind, repeated, out, a, b, 0));
  } else if (width <= 32) {
    for (; out < end; out += width, a += stepA, b += stepB) {
      inline.always(storeBinary(kind, repeated, out, a, b, 0));
      inline.always(storeBinary(kind, repeated, out, a, b, 16));
    }
  } else {
    for (; out < end; out += width, a += stepA, b += stepB) {
      for (let at: usize = 0; at < width; at += 16) inline.always(storeBinary(kind, repeated, out, a, b, at));
    }
  }
}

function mapBinary(kind: Binary, out: usize, a: usize, b: usize, ra: usize, ca: usize, rb: usize, cb: usize): void {
  // Equal shapes, and a single number, make one long row.
  if ((ra == rb && ca == cb) || ra * ca == 1 || rb * cb == 1) {
    ca *= ra;
    cb *= rb;
    ra = rb = 1;
  }
  const rows = max(ra, rb);
  const width = max(ca, cb) << 2;
  const stepA: usize = ra == 1 ? 0 : ca << 2;
  const stepB: usize = rb == 1 ? 0 : cb << 2;
  if (ca == cb) inline.always(mapRows(kind, Repeated.Neither, out, a, b, rows, width, stepA, stepB));
  else if (cb == 1) inline.always(mapRows(kind, Repeated.B, out, a, b, rows, width, stepA, stepB));
  else inline.always(mapRows(kind, Repeated.A, out, a, b, rows, width, stepA, stepB));
}

/** Adds x to `total` in place, and touches nothing after its end. */
export function addTo(total: usize, x: usize, size: usize): void {
  let at: usize = 0;
  for (; at + 16 <= size << 2; at += 16) v128.store(total + at, f32x4.add(v128.load(total + at), v128.load(x + at)));
  for (; at < size << 2; at += 4) store<f32>(total + at, load<f32>(total + at) + load<f32>(x + at));
}

/** a is [ra, ca] and b is [rb, cb]; a size of 1 is repeated. */
export function binary(out: usize, a: usize, b: usize, kind: Binary, ra: usize, ca: usize, rb: usize, cb: usize): void {
  if (kind == Binary.Add) inline.always(mapBinary(Binary.Add, out, a, b, ra, ca, rb, cb));
  else if (kind == Binary.Sub) inline.always(mapBinary(Binary.Sub, out, a, b, ra, ca, rb, cb));
  else if (kind == Binary.Mul) inline.always(mapBinary(Binary.Mul, out, a, b, ra, ca, rb, cb));
  else if (kind == Binary.Div) inline.always(mapBinary(Binary.Div, out, a, b, ra, ca, rb, cb));
  else if (kind == Binary.Equal) inline.always(mapBinary(Binary.Equal, out, a, b, ra, ca, rb, cb));
  else inline.always(mapBinary(Binary.WherePositive, out, a, b, ra, ca, rb, cb));
}
