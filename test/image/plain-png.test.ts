import { readdirSync, readFileSync } from "node:fs";
import sharp from "sharp";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { decodeImage } from "../../src/image/codec.js";
import { decodePlainPng, isPng } from "../../src/image/plain-png.js";

const FOLDER = packagePath("test", "fixtures", "images");
const raw = { width: 37, height: 23, channels: 4 } as const;
const pixels = Uint8Array.from({ length: 4 * 37 * 23 }, (_, i) => ((i * i * 7) % 61) + (i % 4) * 60);
const write = (change, options = {}) =>
  change(sharp(pixels, { raw }))
    .png({ adaptiveFiltering: true, ...options })
    .toBuffer();

async function expectAsSharp(bytes) {
  for (const alpha of ["dropped", "over black"] as const) {
    const { data, ...shape } = await decodeImage(bytes, "x", alpha);
    const ours = decodePlainPng(bytes, "x", alpha === "over black");
    expect(ours).toMatchObject(shape);
    expect(Math.max(...data.map((level, at) => Math.abs(level - ours.data[at])))).toBeLessThanOrEqual(1);
  }
}

test.each([
  ["RGBA", (image) => image],
  ["RGB", (image) => image.removeAlpha()],
  ["grey with alpha", (image) => image.toColourspace("b-w")],
  ["16 bits", (image) => image.toColourspace("rgb16")],
  ["a palette", (image) => image, { palette: true }],
  ["a palette of 2 bits", (image) => image, { palette: true, colours: 4 }],
])("a PNG of %s is read as sharp reads it", async (_, change, options?) => expectAsSharp(await write(change, options)));

test("other programs' files are read alike, or refused by their feature", async () => {
  const files = readdirSync(FOLDER).map((name) => readFileSync(`${FOLDER}/${name}`));
  const outcomes = await Promise.allSettled(files.filter(isPng).map(expectAsSharp));
  expect(outcomes.some(({ status }) => status === "fulfilled")).toBe(true);
  for (const outcome of outcomes)
    if (outcome.status === "rejected") expect(outcome.reason.message).toMatch(/interlaced/);
});

test("a file that is cut short or changed anywhere is refused", async () => {
  const bytes = await write((image) => image);
  for (let at = 8; at < bytes.length; at += 17) {
    expect(() => decodePlainPng(bytes.subarray(0, at), "x", false)).toThrow(/damaged/);
    expect(() => decodePlainPng(bytes.with(at, ~bytes[at]), "x", false)).toThrow(/damaged/);
  }
});
