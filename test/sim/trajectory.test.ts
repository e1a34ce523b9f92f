import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { decodeSafetensors, encodeSafetensors } from "../../src/formats/safetensors.js";
import { decodeTrajectory, encodeTrajectory } from "../../src/sim/trajectory.js";
import { survivesMutations } from "../support/mutations.js";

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
