// Real photographs: each algorithm finds at least 80% of the correct matches that native OpenCV finds with it.
import { beforeAll, expect, test } from "vitest";
import { parseDetectorString } from "../../../src/features/detector-string.js";
import { createPart } from "../../../src/features/index.js";
import { strongest } from "../../../src/features/keypoints.js";
import { pythonJson } from "../../support/python.js";
import { describeWithShared, sharedPath } from "../../support/shared.js";
import { countCorrect, photo, photoPairs } from "../../features/support.js";
import { FRONT_ENDS } from "./front-ends.js";

/** Both sides describe their strongest keypoints, which keeps the test short. */
const JOB = { maxKeypoints: 1000, ratio: 0.75, tolerancePx: 3 };

describeWithShared("photos")("against native OpenCV", () => {
  let native;
  beforeAll(async () => {
    const pairs = photoPairs().map(({ a, b, bHa }) => ({
      a: sharedPath("photos", a),
      b: sharedPath("photos", b),
      bHa,
    }));
    native = await pythonJson("features/native.py", JSON.stringify({ ...JOB, pairs, frontEnds: FRONT_ENDS }));
  });

  const detected = new Map();
  test.each(FRONT_ENDS.map(({ ours, parameters = {} }, index) => [ours, parameters, index]))(
    "%s %j",
    async (ours, parameters, index) => {
      const [pairing] = await parseDetectorString(ours);
      const roles = ["detector", "descriptor", "matcher"];
      const parts = await Promise.all(roles.map((role) => createPart(role, pairing[role], { parameters, pairing })));
      const [detector, descriptor, matcher] = parts;
      const features = {};
      for (const name of new Set(photoPairs().flatMap(({ a, b }) => [a, b]))) {
        const [image, key] = [await photo(name), `${pairing.detector} ${name}`];
        if (!detected.has(key)) detected.set(key, strongest(await detector.detect(image), JOB.maxKeypoints));
        features[name] = await descriptor.describe(image, detected.get(key));
      }
      expect(Math.max(...native[index]), "native OpenCV's best pair").toBeGreaterThan(10);
      for (const [pair, { a, b, bHa }] of photoPairs().entries()) {
        const correct = countCorrect(features[a], features[b], await matcher.match(features[a], features[b]), bHa);
        expect.soft(correct, `${a} to ${b}`).toBeGreaterThanOrEqual(0.8 * native[index][pair]);
      }
      for (const part of parts) await part.dispose?.();
    },
  );
});
