// Real photographs, for what native OpenCV's Python package does not have.
import { expect, test } from "vitest";
import { mapPoint } from "../../../src/geometry/two-view/homography.js";
import {
  denseDaisy,
  DescriptorCollection,
  filterMatches,
  GoalPicker,
  Reference,
  Vocabulary,
} from "../../../src/features/index.js";
import { recallOf } from "../../../src/features/matching/collection.js";
import { describeWithShared } from "../../support/shared.js";
import { countCorrect, photo, photoPairs, withKit } from "../../features/support.js";

const describePair = async (kit, { a, b }) => [await kit.extract(await photo(a)), await kit.extract(await photo(b))];

describeWithShared("photos")("on photographs", () => {
  test("SURF, which the native package leaves out, finds 40% of native SIFT's correct matches", () =>
    withKit("SURF", {}, async (kit) => {
      for (const pair of photoPairs()) {
        const [a, b] = await describePair(kit, pair);
        expect(countCorrect(a, b, await kit.match(a, b), pair.bHa), pair.b).toBeGreaterThan(
          0.4 * pair.opencv.SIFT.correct,
        );
      }
    }));

  test.each(["GridFAST/BRIEF", "PyramidGFTT/BGM", "DynamicSTAR/SURF"])("%s matches across a change of light", (name) =>
    withKit(name, {}, async (kit) => {
      const { a, b, bHa } = photoPairs().find((pair) => pair.a === "leuven1.png");
      const [inA, inB] = await describePair(kit, { a, b });
      expect(countCorrect(inA, inB, await kit.match(inA, inB), bHa)).toBeGreaterThan(150);
    }),
  );

  test("dense DAISY finds, among all pixels of a darker photo's region, the partners of a grid of places", async () => {
    const { a, b, bHa } = photoPairs().find((pair) => pair.a === "leuven1.png");
    const [from, to] = [
      { x: 520, y: 220, width: 80, height: 80 },
      { x: 505, y: 190, width: 130, height: 130 },
    ];
    const [sparse, dense] = [
      denseDaisy(await photo(a), { region: from, step: 10 }),
      denseDaisy(await photo(b), { region: to }),
    ];
    const errors = new DescriptorCollection()
      .add(dense.descriptors)
      .match(sparse.descriptors)
      .map(({ query, train }) => {
        const [x, y] = mapPoint(bHa, from.x + 10 * (query % 8), from.y + 10 * Math.floor(query / 8));
        return Math.hypot(to.x + (train % 130) - x, to.y + Math.floor(train / 130) - y);
      });
    expect(errors.filter((px) => px < 2).length).toBeGreaterThan(0.8 * 64);
  });

  test.each([
    ["SIFT", "kdTree"],
    ["ORB", "lsh"],
  ])("%s by %s finds most nearest neighbours, and nearly all that pass the ratio test", (name, method) =>
    withKit(name, {}, async (kit) => {
      const [a, b] = await describePair(kit, photoPairs()[0]);
      const [exact, found] = [{}, { method }].map((how) =>
        new DescriptorCollection(how).add(b.descriptors).knnMatch(a.descriptors, 2),
      );
      const distinct = filterMatches(exact);
      expect(recallOf(found, exact)).toBeGreaterThan(0.6);
      expect(distinct.filter(({ query, train }) => found[query][0]?.train === train).length).toBeGreaterThan(
        0.95 * distinct.length,
      );
    }),
  );

  test("each of ViSP's filters raises the share of correct matches", () =>
    withKit("ORB", {}, async (kit) => {
      const [pair] = photoPairs();
      const [a, b] = await describePair(kit, pair);
      const nearest = new DescriptorCollection().add(b.descriptors).knnMatch(a.descriptors, 2);
      const shareOf = (options) => {
        const kept = filterMatches(nearest, options);
        return countCorrect(a, b, kept, pair.bHa) / kept.length;
      };
      const filters = ["ratio", "std", "stdAndRatio", "stdOrRatio", "constantFactor"].map((filter) => ({ filter }));
      for (const options of [...filters, { filter: "none", singleMatch: true }]) {
        expect(shareOf(options), JSON.stringify(options)).toBeGreaterThan(shareOf({ filter: "none" }) + 0.1);
      }
    }));

  test("a region is outlined within 4 px in a tilted view, by more inliers with affine views, and not in another scene", async () => {
    const { a, b, bHa } = photoPairs().find((pair) => pair.b === "graf3.png");
    const counts = [];
    for (const affine of [false, true]) {
      const reference = await Reference.create();
      const view = await reference.addView(await photo(a), {
        region: { x: 200, y: 150, width: 400, height: 300 },
        affine,
      });
      const { outline, inliers } = await reference.find(await photo(b));
      view.outline.forEach((corner, index) => {
        const [x, y] = mapPoint(bHa, ...corner);
        expect(Math.hypot(x - outline[index][0], y - outline[index][1])).toBeLessThan(4);
      });
      counts.push(inliers.length);
      expect(await reference.find(await photo("boat1.png"))).toBeUndefined();
      await reference.dispose();
    }
    expect(counts[1]).toBeGreaterThan(2 * counts[0]);
  });

  test("words learned from the goals rank each other view's own goal first", async () => {
    const goals = [...new Set(photoPairs().map(({ a }) => a))];
    const vocabulary = await Vocabulary.train(await Promise.all(goals.map(photo)));
    const picker = new GoalPicker(vocabulary);
    for (const name of goals) await picker.add(name, await photo(name));
    for (const { a, b } of photoPairs()) expect((await picker.pick(await photo(b), { candidates: 1 })).goal).toBe(a);
    await vocabulary.dispose();
  });
});
