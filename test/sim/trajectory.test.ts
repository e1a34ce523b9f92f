import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { decodeSafetensors, encodeSafetensors } from "../../src/formats/safetensors.js";
import { invert, poseError } from "../../src/geometry/pose.js";
import { decodeTrajectory, encodeTrajectory } from "../../src/sim/trajectory.js";
import { survivesMutations } from "../support/mutations.js";
import { madeUpTrajectory, withPoints, withPoses } from "../support/trajectories.js";

const FIXTURE = readFileSync(packagePath("test", "fixtures", "sim", "trajectory-v1.safetensors"));
const WITH_BODIES = readFileSync(packagePath("test", "fixtures", "sim", "trajectory-v2.safetensors"));

test("a trajectory of version 1 reads, and writes back byte for byte", () => {
  const trajectory = decodeTrajectory(FIXTURE, "fixture");
  expect(trajectory).toMatchObject({ about: { teacher: "straight" }, centre: [0, 0, 0], wMgoal: { t: [0, 0, 0.5] } });
  expect(trajectory.frames).toHaveLength(2);
  expect(trajectory.frames[1]).toEqual({
    seconds: 0.25,
    wMc: { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0.0625, 0, 0.5] },
    points: Float32Array.of(0.125, 0, -0.375, 0, 0, 0, -0.125, 0.25),
    visible: Uint8Array.of(1, 1, 0, 1),
    teacher: [-0.0625, 0, 0, 0, 0, 0],
  });
  expect(Buffer.from(encodeTrajectory(trajectory))).toEqual(FIXTURE);
});

test("a trajectory of version 2 has its bodies, and writes back byte for byte", () => {
  const trajectory = decodeTrajectory(WITH_BODIES, "fixture");
  const { bodyOf, wMtaught } = trajectory.frames[1].bodies;
  expect(bodyOf).toEqual(Uint8Array.of(0, 0, 0, 1));
  expect(wMtaught.map(({ t }) => t)).toEqual([
    [0, 0, 0],
    [0.0625, 0, 0],
  ]);
  expect(Buffer.from(encodeTrajectory(trajectory))).toEqual(WITH_BODIES);
});

test("a trajectory needs no teacher, and is written back without one", () => {
  const { tensors, metadata } = decodeSafetensors(FIXTURE, "fixture");
  tensors.delete("teacher");
  const bytes = encodeSafetensors(tensors, metadata);
  const trajectory = decodeTrajectory(bytes, "a.safetensors");
  expect(trajectory.frames[1]).not.toHaveProperty("teacher");
  expect(encodeTrajectory(trajectory)).toEqual(bytes);
});

test.each([
  [({ metadata }) => (metadata.version = "3"), /format version 3/],
  [({ tensors }) => tensors.delete("bodyOf"), /lacks the tensor "bodyOf"/],
  [({ tensors }) => (tensors.get("bodyOf").data[5] = 2), /has 2 in "bodyOf", but its bodies are numbered from 0 to 1/],
  [({ tensors }) => (tensors.get("wMtaught").data[48] = 3), /"wMtaught" that is no rigid pose/],
  [({ metadata }) => delete metadata.format, /names no format/],
  [({ tensors }) => tensors.delete("wMc"), /lacks the tensor "wMc"/],
  [({ tensors }) => (tensors.get("points").shape = [4, 2, 2]), /"points" of shape \[4,2,2\], not \[2,4,2\]/],
  [({ tensors }) => (tensors.get("teacher").data[3] = NaN), /"teacher" that is not finite/],
  [({ tensors }) => (tensors.get("wMc").data[16] = 3), /"wMc" that is no rigid pose/],
])("fault %# in a trajectory is named", (change, message) => {
  const file = decodeSafetensors(WITH_BODIES, "fixture");
  change(file);
  expect(() => decodeTrajectory(encodeSafetensors(file.tensors, file.metadata), "a.safetensors")).toThrow(message);
});

test.each([
  [1, FIXTURE],
  [2, WITH_BODIES],
])("trajectories of version %i survive mutations", (_, file) =>
  survivesMutations(file, (bytes) => decodeTrajectory(bytes, "mutant")),
);

describe("a trajectory with no positions", () => {
  const truth = madeUpTrajectory(4, { count: 40, frames: 12, gain: 6 });
  function readWithout(trajectory, names = ["goalPositions", "centre", "wMgoal"]) {
    const { tensors, metadata } = decodeSafetensors(encodeTrajectory(trajectory), "made up");
    for (const name of names) tensors.delete(name);
    return decodeTrajectory(encodeSafetensors(tensors, metadata), "own.safetensors");
  }

  test("gets them, with its goal's pose, from its matches and poses", () => {
    const { goalPositions, wMgoal } = readWithout(truth);
    expect([...goalPositions]).toEqual([...truth.goalPositions].map((metres) => expect.closeTo(metres, 2)));
    expect(poseError(wMgoal, truth.wMgoal).mm).toBeLessThan(3);
  });

  test.each([
    [withPoses(truth, invert), /"own.safetensors" has no "goalPositions".* are inverted\./],
    [withPoses(truth, ({ R, t }) => ({ R, t: t.map((metres) => 1000 * metres) })), /millimetres/],
    [withPoints(truth, (value) => 320 + 600 * value), /pixels/],
  ])("has mistake %# named", (trajectory, cause) => expect(() => readWithout(trajectory)).toThrow(cause));

  test("is the only kind that needs no goal pose, but none needs a centre", () => {
    expect(() => readWithout(truth, ["wMgoal"])).toThrow(/lacks the tensor "wMgoal"/);
    const meanX = truth.goalPositions.reduce((total, value, at) => (at % 3 === 0 ? total + value / 40 : total), 0);
    expect(readWithout(truth, ["centre"]).centre[0]).toBeCloseTo(meanX, 6);
  });
});
