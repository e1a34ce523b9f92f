import { expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { mean } from "../../src/core/statistics.js";
import { ssim } from "../../src/image/ssim.js";

const gray = (width, height, at) => ({
  width,
  height,
  format: "gray",
  data: Uint8Array.from({ length: width * height }, (_, i) => at(i)),
});

function byDefinition(a, b) {
  const scores = [];
  for (let top = 0; top + 7 <= a.height; top++) {
    for (let left = 0; left + 7 <= a.width; left++) {
      const [x, y] = [a, b].map(({ data, width }) =>
        Array.from({ length: 49 }, (_, i) => data[(top + Math.floor(i / 7)) * width + left + (i % 7)]),
      );
      const covariance = (p, q) => ((mean(p.map((value, i) => value * q[i])) - mean(p) * mean(q)) * 49) / 48;
      const brightness = (2 * mean(x) * mean(y) + 6.5025) / (mean(x) ** 2 + mean(y) ** 2 + 6.5025);
      scores.push((brightness * (2 * covariance(x, y) + 58.5225)) / (covariance(x, x) + covariance(y, y) + 58.5225));
    }
  }
  return mean(scores);
}

test.each([5, 60, 127])("the sliding sums equal the definition to 1e-10, with noise of %i levels", (noise) => {
  const random = new Random(noise);
  const a = gray(19, 12, () => random.index(256 - noise));
  const b = gray(19, 12, (i) => a.data[i] + random.index(noise));
  expect(ssim(a, b)).toBeCloseTo(byDefinition(a, b), 10);
  expect(ssim(b, a)).toBe(ssim(a, b));
});

test("an image scores 1 against itself, even a flat one or one smaller than the window", () => {
  for (const image of [gray(9, 9, () => 0), gray(9, 9, () => 255), gray(3, 8, (i) => 7 * i), gray(1, 1, () => 9)]) {
    expect(ssim(image, image)).toBe(1);
  }
});
