// Filters on 8-bit images. Each goes down the columns into one 16-bit `row`, and then along that row.

function widen(at: usize): v128 {
  return v128.load8x8_u(at);
}

function rowAt(image: usize, width: i32, height: i32, y: i32): usize {
  return image + <usize>(min(max(y, 0), height - 1) * width);
}

function storeBytes(at: usize, words: v128): void {
  v128.store64_lane(at, i8x16.narrow_i16x8_u(words, words), 0);
}

/** Half the size, through the filter [1 3 3 1]/8. Pixel i of the result lies at 2i + 0.5 of the source. */
export function halve(source: usize, width: i32, height: i32, target: usize, row: usize): void {
  const half = width >> 1;
  const three = i16x8.splat(3);
  const rising = i32x4.splat(0x00030001);
  const falling = i32x4.splat(0x00010003);
  const rounding = i16x8.splat(32);
  for (let y = 0; y < height >> 1; y++) {
    const a = rowAt(source, width, height, 2 * y - 1);
    const b = rowAt(source, width, height, 2 * y);
    const c = rowAt(source, width, height, 2 * y + 1);
    const d = rowAt(source, width, height, 2 * y + 2);
    for (let x = 0; x < width; x += 8) {
      const inner = i16x8.mul(i16x8.add(widen(b + x), widen(c + x)), three);
      v128.store(row + 2 * x, i16x8.add(inner, i16x8.add(widen(a + x), widen(d + x))), 2);
    }
    store<u16>(row, load<u16>(row, 2));
    store<u16>(row + 2 * width, load<u16>(row + 2 * width), 2);
    for (let x = 0; x < half; x += 8) {
      const at = row + 4 * x;
      const low = i32x4.add(i32x4.dot_i16x8_s(v128.load(at), rising), i32x4.dot_i16x8_s(v128.load(at, 4), falling));
      const high = i32x4.add(
        i32x4.dot_i16x8_s(v128.load(at, 16), rising),
        i32x4.dot_i16x8_s(v128.load(at, 20), falling),
      );
      storeBytes(target + y * half + x, i16x8.shr_u(i16x8.add(i16x8.narrow_i32x4_s(low, high), rounding), 6));
    }
  }
}

/** Where a pixel of the smaller image lies in the larger, in 128ths of a pixel. */
function sourcePosition(index: i32, from: i32, to: i32): i32 {
  return <i32>nearest(128 * (((<f64>min(index, to - 1) + 0.5) * <f64>from) / <f64>to - 0.5));
}

/** Shrinks bilinearly, by at most 2. `table` takes 12 bytes for each column of the result. */
export function resize(
  source: usize,
  width: i32,
  height: i32,
  target: usize,
  toWidth: i32,
  toHeight: i32,
  row: usize,
  table: usize,
): void {
  // For four columns at a time: where their eight source values start, which they are, and their weights.
  for (let x = 0; x < toWidth; x += 4) {
    const entry = table + 12 * x;
    const first = sourcePosition(x, width, toWidth) >> 7;
    store<i32>(entry, 2 * first, 32);
    for (let lane = 0; lane < 4; lane++) {
      const position = sourcePosition(x + lane, width, toWidth);
      store<i32>(entry + 4 * lane, 0x03020100 + 0x02020202 * ((position >> 7) - first));
      store<i32>(entry + 4 * lane, ((position & 127) << 16) | (128 - (position & 127)), 16);
    }
  }
  const rounding = i32x4.splat(1 << 13);
  for (let y = 0; y < toHeight; y++) {
    const position = sourcePosition(y, height, toHeight);
    const above = rowAt(source, width, height, position >> 7);
    const below = rowAt(source, width, height, (position >> 7) + 1);
    const upper = i16x8.splat(<i16>(128 - (position & 127)));
    const lower = i16x8.splat(<i16>(position & 127));
    for (let x = 0; x < width; x += 8) {
      v128.store(row + 2 * x, i16x8.add(i16x8.mul(widen(above + x), upper), i16x8.mul(widen(below + x), lower)));
    }
    for (let x = 0; x < toWidth; x += 4) {
      const entry = table + 12 * x;
      const pairs = i8x16.swizzle(v128.load(row + load<i32>(entry, 32)), v128.load(entry));
      const values = i32x4.shr_u(i32x4.add(i32x4.dot_i16x8_s(pairs, v128.load(entry, 16)), rounding), 14);
      const words = i16x8.narrow_i32x4_s(values, values);
      v128.store32_lane(target + y * toWidth + x, i8x16.narrow_i16x8_u(words, words), 0);
    }
  }
}

/** The filter [1 2 3 4 3 2 1]/16 both ways: a blur of about 1.6 pixels. */
export function smooth(source: usize, width: i32, height: i32, target: usize, row: usize): void {
  const rounding = i16x8.splat(128);
  for (let y = 0; y < height; y++) {
    const a = rowAt(source, width, height, y - 3);
    const b = rowAt(source, width, height, y - 2);
    const c = rowAt(source, width, height, y - 1);
    const d = rowAt(source, width, height, y);
    const e = rowAt(source, width, height, y + 1);
    const f = rowAt(source, width, height, y + 2);
    const g = rowAt(source, width, height, y + 3);
    // The triangle is the sum of the boxes of 1, 3, 5 and 7 pixels.
    for (let x = 0; x < width; x += 8) {
      const one = widen(d + x);
      const three = i16x8.add(one, i16x8.add(widen(c + x), widen(e + x)));
      const five = i16x8.add(three, i16x8.add(widen(b + x), widen(f + x)));
      const seven = i16x8.add(five, i16x8.add(widen(a + x), widen(g + x)));
      v128.store(row + 2 * x, i16x8.add(i16x8.add(one, three), i16x8.add(five, seven)), 6);
    }
    for (let i = 0; i < 3; i++) {
      store<u16>(row + 2 * i, load<u16>(row, 6));
      store<u16>(row + 2 * (width + i), load<u16>(row + 2 * width, 4), 6);
    }
    for (let x = 0; x < width; x += 8) {
      const at = row + 2 * x;
      const one = v128.load(at, 6);
      const three = i16x8.add(one, i16x8.add(v128.load(at, 4), v128.load(at, 8)));
      const five = i16x8.add(three, i16x8.add(v128.load(at, 2), v128.load(at, 10)));
      const seven = i16x8.add(five, i16x8.add(v128.load(at), v128.load(at, 12)));
      const total = i16x8.add(i16x8.add(one, three), i16x8.add(five, seven));
      storeBytes(target + y * width + x, i16x8.shr_u(i16x8.add(total, rounding), 8));
    }
  }
}
