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
  return atan4(x);
}

function mapUnary(kind: Unary, out: usize, x: usize, size: usize, a: f32, b: f32): void {
  const a4 = f32x4.splat(a);
  const b4 = f32x4.splat(b);
  for (let at: usize = 0; at < size << 2; at += 16) {
    v128.store(out + at, inline.always(unary4(kind, v128.load(x + at), a4, b4)));
  }
}

/** Each branch gets its own copy of the loop, with the choice folded away. */
export function unary(out: usize, x: usize, kind: Unary, size: usize, a: f32, b: f32): void {
  if (kind == Unary.Affine) inline.always(mapUnary(Unary.Affine, out, x, size, a, b));
  else if (kind == Unary.Clip) inline.always(mapUnary(Unary.Clip, out, x, size, a, b));
  else if (kind == Unary.Exp) inline.always(mapUnary(Unary.Exp, out, x, size, a, b));
  else mapUnary(kind, out, x, size, a, b);
}

function binary4(kind: Binary, a: v128, b: v128): v128 {
  if (kind == Binary.Add) return f32x4.add(a, b);
  if (kind == Binary.Sub) return f32x4.sub(a, b);
  if (kind == Binary.Mul) return f32x4.mul(a, b);
  if (kind == Binary.Div) return f32x4.div(a, b);
  if (kind == Binary.Equal) return v128.and(f32x4.eq(a, b), f32x4.splat(1));
  return v128.and(a, f32x4.gt(b, f32x4.splat(0)));
}

function mapBinary(kind: Binary, out: usize, a: usize, b: usize, ra: usize, ca: usize, rb: usize, cb: usize): void {
  if (ra == rb && ca == cb) {
    ca = cb = ra * ca;
    ra = rb = 1;
  }
  const bytes = max(ca, cb) << 2;
  const stepA: usize = ra == 1 ? 0 : ca << 2;
  const stepB: usize = rb == 1 ? 0 : cb << 2;
  for (let row = max(ra, rb); row > 0; row--, out += bytes, a += stepA, b += stepB) {
    if (ca == cb) {
      for (let at: usize = 0; at < bytes; at += 16)
        v128.store(out + at, inline.always(binary4(kind, v128.load(a + at), v128.load(b + at))));
    } else if (cb == 1) {
      for (let at: usize = 0; at < bytes; at += 16)
        v128.store(out + at, inline.always(binary4(kind, v128.load(a + at), v128.load32_splat(b))));
    } else {
      for (let at: usize = 0; at < bytes; at += 16)
        v128.store(out + at, inline.always(binary4(kind, v128.load32_splat(a), v128.load(b + at))));
    }
  }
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
