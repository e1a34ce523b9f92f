import { describe, expect, test } from "vitest";
import { median } from "../../src/core/statistics.js";
import { createFrontEnd } from "../../src/servo/front-end.js";
import { parseDetectorString } from "../../src/features/detector-string.js";
import { mapPoint } from "../../src/geometry/two-view/homography.js";
import { matchImages } from "../../src/features/matching/match-images.js";
import { turnBack, turnImage } from "../../src/features/matching/quarter-turns.js";
import { createPart, registerAlgorithm } from "../../src/features/registry.js";
import { readImage } from "../../src/image/codec.js";
import { survivesMutations } from "../support/mutations.js";
import { describeWithShared, sharedJson, sharedPath } from "../support/shared.js";
import { drawnImage, noisyScene } from "./scene.js";

const { goal, view, truth } = noisyScene({ width: 320, height: 240 });

registerAlgorithm({
  name: "Upright",
  async descriptor() {
    const orb = await createPart("descriptor", "ORB");
    return {
      describe: (image, keypoints) =>
        orb.describe(
          image,
          keypoints.map((one) => ({ ...one, angleRad: 0 })),
        ),
    };
  },
});

describe("detector strings", () => {
  test("open roles are filled, in any letter case", async () => {
    const usual = { matcher: "BruteForce", quarterTurns: [0] };
    expect(await parseDetectorString(" akaze + sift:20 + Orb/SIFT/bruteforce + AKAZE")).toEqual([
      { ...usual, detector: "AKAZE", descriptor: "AKAZE" },
      { ...usual, detector: "SIFT", descriptor: "SIFT", quarterTurns: [2, 0] },
      { ...usual, detector: "ORB", descriptor: "SIFT" },
    ]);
  });

  test.each([
    [{ detector: "SHIFT" }, /"SHIFT" is not a known.*ORB, SIFT, AKAZE/],
    [{ detector: "" }, /cannot be read/],
    [{ detector: "ORB+" }, /cannot be read/],
    [{ detector: "SIFT:90" }, /"SIFT:90" must be digits from 0 to 3/],
    [{ detector: "Upright" }, /Upright finds no keypoints.*ORB\/Upright/],
    [{ detector: "ORB/SIFT/AKAZE" }, /AKAZE is not a matcher.*BruteForce/],
    [{ parameters: { orb: { nfeatures: 5 } } }, /ORB has no parameter "nfeatures".*maxKeypoints/],
    [{ parameters: { SIFT: { maxKeypoints: 1e6 } } }, /SIFT.maxKeypoints cannot be 1000000.*100000/],
    [{ parameters: { ROB: {} } }, /"ROB" is not a known/],
    [{ parameters: { maxKeypoints: 5 } }, /Give them by algorithm/],
  ])("%j is refused with the way out", async (options, message) => {
    await expect(createFrontEnd(options)).rejects.toThrow(message);
  });

  test("mutated strings give recipes or a CnsError", () =>
    survivesMutations(Buffer.from("SIFT:02+ORB/SIFT/BruteForce:13"), (bytes) => parseDetectorString(String(bytes))));
});

test("a user's part that breaks its contract is named", async () => {
  registerAlgorithm({ name: "Nowhere", detector: () => ({ detect: () => [{ x: NaN, y: 1 }] }) });
  registerAlgorithm({ name: "Short", descriptor: () => ({ describe: (_, keypoints) => ({ keypoints }) }) });
  registerAlgorithm({ name: "Beyond", matcher: () => ({ match: () => [{ query: 0, train: 1e6, distance: 0 }] }) });
  await expect(matchImages(goal, goal, { detector: "Nowhere" })).rejects.toThrow(/Nowhere put keypoint 0 at NaN/);
  await expect(matchImages(goal, goal, { detector: "ORB/Short" })).rejects.toThrow(/Short described.*one row/);
  await expect(matchImages(goal, goal, { detector: "ORB/Beyond" })).rejects.toThrow(/Beyond matched.*1000000/);
});

test("a front end says when it has no goal, or was disposed", async () => {
  for (const tracking of [true, false]) {
    const frontEnd = await createFrontEnd({ tracking });
    await expect(frontEnd.locate(goal)).rejects.toThrow(/setGoal first/);
    await frontEnd.dispose();
    await expect(frontEnd.setGoal(goal)).rejects.toThrow(/disposed/);
  }
});

test.each([1, 2, 3])(
  "an upright descriptor matches across %i quarter turns only when they are asked for",
  async (quarters) => {
    const turned = turnImage(goal, quarters);
    expect((await matchImages(goal, turned, { detector: "ORB/Upright" })).matches).toEqual([]);
    const { matches } = await matchImages(goal, turned, { detector: "ORB/Upright:0123", refine: false });
    expect(matches.length).toBeGreaterThan(300);
    for (const [xA, yA, xB, yB] of matches) {
      expect(turnBack(xB, yB, quarters, goal)).toEqual([expect.closeTo(xA, 3), expect.closeTo(yA, 3)]);
    }
  },
);

test("joined front ends find the matches of both, and foreign keypoints are described", async () => {
  const twist = [0.03, 0, -0.05, 0, 0, 0.6];
  const [frame, counts] = [view(twist), {}];
  for (const detector of ["ORB", "SIFT", "ORB+SIFT", "SIFT/ORB", "ORB/SIFT"]) {
    const { matches } = await matchImages(goal, frame, { detector });
    const errors = matches.map(([xA, yA, xB, yB]) =>
      Math.hypot(...truth(twist, xA, yA).map((px, i) => px - [xB, yB][i])),
    );
    counts[detector] = matches.length;
    expect(matches.length, detector).toBeGreaterThan(40);
    expect(median(errors), detector).toBeLessThan(0.15);
  }
  expect(counts["ORB+SIFT"]).toBeGreaterThan(0.95 * (counts.ORB + counts.SIFT));
});

test.each([true, false])("SIFT finds a blob's centre and size (upsample: %s)", async (upsample) => {
  const blob = drawnImage(
    120,
    90,
    (x, y) => 30.5 + 200 * Math.exp(-((x - 50.3) ** 2 + (y - 41.7) ** 2) / (2 * 5 ** 2)),
  );
  const [best] = await (await createPart("detector", "SIFT", {}, { upsample })).detect(blob);
  expect(Math.hypot(best.x - 50.3, best.y - 41.7)).toBeLessThan(0.1);
  // A difference of Gaussians is named after the narrower of the two.
  expect(best.size / 2).toBeCloseTo(5 / 2 ** (1 / 6), 0);
});

describeWithShared("photos")("the Oxford photographs", () => {
  test.each(["ORB", "SIFT", "AKAZE"])(
    "%s finds four fifths of OpenCV's correct matches, at no lower a share",
    async (detector) => {
      for (const { a, b, bHa, opencv } of sharedJson("photos", "pairs.json")) {
        const [first, second] = await Promise.all([a, b].map((name) => readImage(sharedPath("photos", name))));
        const { matches } = await matchImages(first, second, { detector });
        const correct = matches.filter(
          ([xA, yA, xB, yB]) => Math.hypot(...mapPoint(bHa, xA, yA).map((px, i) => px - [xB, yB][i])) < 3,
        ).length;
        const theirs = opencv[detector];
        expect.soft(correct, b).toBeGreaterThanOrEqual(0.8 * theirs.correct);
        expect.soft(correct / matches.length, b).toBeGreaterThanOrEqual(theirs.correct / theirs.matches);
      }
    },
  );

  test("different scenes have no verified match", async () => {
    const photos = await Promise.all(
      ["graf1", "boat1", "leuven1"].map((name) => readImage(sharedPath("photos", `${name}.png`))),
    );
    for (const [index, photo] of photos.entries()) {
      const options = { detector: "ORB", parameters: { BruteForce: { ratio: 0.95 } } };
      expect((await matchImages(photo, photos[(index + 1) % 3], options)).matches).toEqual([]);
    }
  });
});
