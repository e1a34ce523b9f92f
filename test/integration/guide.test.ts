// A simulated person, late and with a trembling hand, does only what the guide's headline says.
import { expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { assumedIntrinsic } from "../../src/geometry/camera/camera.js";
import { invert, move, poseError, transformPoint } from "../../src/geometry/pose.js";
import { DEGREE, norm, subtract } from "../../src/geometry/vector.js";
import { Pipeline } from "../../src/index.js";
import { sampleStart } from "../../src/robot/arm/orbit.js";
import { createFlatWorld, SimulatedRobot } from "../../src/sim/index.js";
import { Adviser } from "../../src/view/guide/advice.js";
import { obey } from "../support/person.js";
import { wMgoal } from "../support/views.js";

const TOLERANCE = { mm: 15, degrees: 3 };
const DISTANCE_M = 0.5;
const PERIOD_SECONDS = 0.1;
const REACTION_FRAMES = 3;

/** The person judges the distance to the part badly, so that a swing also shifts it. */
test.each([
  [1, 0.7],
  [2, 1.3],
  [3, 1],
  [4, 0.7],
])("from start %i, with swings at %f of the radius, the person arrives, and truly", async (seed, radiusShare) => {
  const random = new Random(seed);
  const world = createFlatWorld({ seed });
  const camera = new SimulatedRobot({
    world,
    wMc: wMgoal,
    intrinsic: assumedIntrinsic(400, 300),
    effects: { noise: 2 },
  });
  const pipeline = await Pipeline.create({ intrinsic: camera.intrinsic });
  await pipeline.setTarget(camera.photograph(wMgoal), DISTANCE_M);
  const adviser = new Adviser({ tolerance: TOLERANCE, goalDistanceM: DISTANCE_M, frameTimeoutSeconds: 1 });
  const told = [];
  let wMc = sampleStart(wMgoal, DISTANCE_M, random);
  let wMshaken;
  while (told.at(-1)?.state !== "arrived" && told.length < 600) {
    const tremor = [0, 1, 2, 3, 4, 5].map((axis) => random.normal() * (axis < 3 ? 0.0004 : 0.05 * DEGREE));
    wMshaken = move(wMc, tremor, 1);
    const seconds = told.length * PERIOD_SECONDS;
    told.push(adviser.next(await pipeline.getControlRate(camera.photograph(wMshaken), { seconds }), seconds));
    const { headline, error } = told.at(-1 - REACTION_FRAMES) ?? {};
    if (!error) continue;
    // Slower as the figures fall.
    const left = headline.startsWith("Move") ? error.mm / 1000 / DISTANCE_M : error.degrees * DEGREE;
    wMc = obey(wMc, headline, PERIOD_SECONDS * Math.min(0.15, 0.7 * left), radiusShare * DISTANCE_M);
  }
  await pipeline.dispose();

  expect(told.at(-1).state).toBe("arrived");
  const [now, wanted] = [wMshaken, wMgoal].map((pose) => transformPoint(invert(pose), [0, 0, 0]));
  expect(1000 * norm(subtract(now, wanted))).toBeLessThan(TOLERANCE.mm);
  expect(poseError(wMshaken, wMgoal).degrees).toBeLessThan(TOLERANCE.degrees);
  const changes = told.filter(({ headline }, i) => headline !== told[i - 1]?.headline).length;
  expect((told.length * PERIOD_SECONDS) / changes, "seconds for each instruction").toBeGreaterThan(0.8);
});
