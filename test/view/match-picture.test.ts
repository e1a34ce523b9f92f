import { expect, test } from "vitest";
import type { Image } from "../../src/image/image.js";
import { drawMatches } from "../../src/view/match-picture.js";
import { solidImage } from "../support/episodes.js";

const pixel = ({ data, width }: Image, x: number, y: number) => [...data.subarray(3 * (y * width + x)).slice(0, 3)];
const grey = (width: number, height: number): Image => ({
  width,
  height,
  format: "gray",
  data: new Uint8Array(width * height).fill(90),
});

test("images of different sizes and formats stand side by side, unchanged without matches", async () => {
  const picture = await drawMatches(grey(101, 50), { ...solidImage([10, 20, 30], 64, 77), format: "bgr" }, []);
  expect(picture).toMatchObject({ width: 101 + 8 + 64, height: 77, format: "rgb" });
  expect(picture.data).toHaveLength(3 * picture.width * picture.height);
  expect(pixel(picture, 100, 49)).toEqual([90, 90, 90]);
  expect(pixel(picture, 109, 76)).toEqual([30, 20, 10]);
});

test("both ends of a match are marked in one colour at their places, also in an image that was shrunk", async () => {
  const picture = await drawMatches(grey(2560, 400), grey(200, 200), [[1000, 100, 50, 150]]);
  expect(picture.width).toBe(1280 + 8 + 200);
  const colour = pixel(picture, 500, 50);
  expect(Math.max(...colour) - Math.min(...colour)).toBeGreaterThan(150);
  expect(pixel(picture, 1288 + 50, 150)).toEqual(colour);
  expect(pixel(picture, 494, 50)).toEqual([90, 90, 90]);
});

test("an outline is drawn in its own half, and cut off there", async () => {
  const corners = [
    [-60, 20],
    [50, 20],
    [50, 80],
  ];
  const picture = await drawMatches(grey(100, 100), grey(100, 100), [], [undefined, corners]);
  expect(pixel(picture, 108 + 25, 20)).toEqual([255, 255, 255]);
  expect(pixel(picture, 90, 20)).toEqual([90, 90, 90]);
});
