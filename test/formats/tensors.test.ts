import { readFileSync } from "node:fs";
import fc from "fast-check";
import { unzipSync, zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { PythonObject, readPickle } from "../../src/formats/pickle.js";
import { decodePth, isPth } from "../../src/formats/pth.js";
import { decodeSafetensors, encodeSafetensors } from "../../src/formats/safetensors.js";
import { ELEMENT_TYPES, elementCount } from "../../src/formats/stored-tensor.js";
import { survivesMutations } from "../support/mutations.js";
import { describeWithShared, sharedPath } from "../support/shared.js";

const fixture = (name) => readFileSync(packagePath("test", "fixtures", "checkpoints", name));
const ramp = (...shape) => ({ shape, data: Float32Array.from({ length: elementCount(shape) }, (_, i) => i / 4 - 1) });
const TYPES = { float16: ramp(2, 3), bfloat16: ramp(2, 3), float32: ramp(2, 3), float64: ramp(2, 3) };

function expectConsistent(tensors) {
  for (const { shape, data } of tensors.values()) expect(data.length).toBe(elementCount(shape));
}

describe("safetensors", () => {
  test("reads Python's files in every float type", () => {
    const { tensors, metadata } = decodeSafetensors(fixture("types.safetensors"), "types");
    expect(Object.fromEntries(tensors)).toEqual(TYPES);
    expect(metadata).toEqual({ note: "größe" });
  });

  test("half precision has subnormals, a largest number and infinities", () => {
    const read = (bits) => ELEMENT_TYPES.get("F16").read(new DataView(Uint16Array.of(bits).buffer), 0);
    expect([1, 0x3ff, 0x400, 0x7bff, 0xfc00, 0x7e00].map(read)).toEqual([
      2 ** -24,
      1023 * 2 ** -24,
      2 ** -14,
      65504,
      -Infinity,
      NaN,
    ]);
  });

  test("decoding undoes encoding, at any alignment", () => {
    const tensor = fc.array(fc.nat(4), { maxLength: 3 }).chain((shape) => {
      const length = elementCount(shape);
      return fc.record({ shape: fc.constant(shape), data: fc.float32Array({ minLength: length, maxLength: length }) });
    });
    const name = fc.string({ unit: "grapheme" });
    const law = fc.property(fc.array(fc.tuple(name, tensor)), name, fc.nat(7), (entries, note, shift) => {
      const moved = Buffer.concat([Buffer.alloc(shift), encodeSafetensors(new Map(entries), { note })]).subarray(shift);
      expect(decodeSafetensors(moved, "x")).toEqual({ tensors: new Map(entries), metadata: { note } });
    });
    fc.assert(law, { seed: 1 });
  });

  test("a file cut at any length is refused by name", () => {
    const whole = fixture("types.safetensors");
    for (let length = 9; length < whole.length; length++) {
      expect(() => decodeSafetensors(whole.subarray(0, length), "a.safetensors")).toThrow(
        /"a.safetensors" is cut short/,
      );
    }
  });

  test.each([
    ["", "it is empty"],
    ["version https://git-lfs.github.com/spec/v1\noid sha256:0", "git lfs pull"],
    ["<!DOCTYPE html><html>", "a web page"],
    ["\x89PNG\r\n\x1a\n\0\0\0\r", "a PNG image"],
  ])("a foreign file (%j) is told for what it is", (content, cause) => {
    for (const decode of [decodeSafetensors, decodePth]) {
      expect(() => decode(Buffer.from(content, "latin1"), "x")).toThrow(cause);
    }
  });

  test("is never taken for a PyTorch file, whatever its header's length", () => {
    for (let length = 0; length < 1500; length += 8) {
      expect(isPth(encodeSafetensors(new Map(), { note: "x".repeat(length) }))).toBe(false);
    }
  });

  test("survives mutations", () =>
    survivesMutations(
      fixture("types.safetensors"),
      (bytes) => expectConsistent(decodeSafetensors(bytes, "x").tensors),
      {
        rounds: 2000,
      },
    ));
});

describe("PyTorch files", () => {
  const files = unzipSync(fixture("training.pth"));
  const withPickle = (pickle) => zipSync({ ...files, "training/data.pkl": pickle }, { level: 0 });

  test.each(["state-dict.pth", "training.pth", "parallel.pth"])(
    "%s gives the network's weights and nothing else",
    (name) => {
      const weights = { "0.weight": ramp(2, 3), "0.bias": ramp(2), "2.weight": ramp(1, 2) };
      expect(Object.fromEntries(decodePth(fixture(name), name))).toEqual(weights);
    },
  );

  test("follows strides and offsets, in every float type", () => {
    expect(Object.fromEntries(decodePth(fixture("views.pth"), "views"))).toEqual({
      ...TYPES,
      transposed: { shape: [3, 2], data: Float32Array.of(-1, -0.25, -0.75, 0, -0.5, 0.25) },
      column: { shape: [2], data: Float32Array.of(0, 0.75) },
      scalar: { shape: [], data: Float32Array.of(7) },
    });
  });

  test("a call that the file asks for is only recorded", () => {
    const root = readPickle(files["training/data.pkl"]);
    expect(root.get("hook")).toEqual(new PythonObject("__builtin__.print", ["this ran"]));
    expect(root.get("epoch")).toBe(2 ** 40);
  });

  test.each([
    ["cut short", () => fixture("training.pth").subarray(0, 2000), /"x.pth" is cut short/],
    ["from before PyTorch 1.6", () => fixture("legacy.pth"), /before version 1.6.*torch.save/],
    ["another zip", () => zipSync({ "a.txt": Buffer.from("a") }), /not one from PyTorch/],
    [
      "short of a storage",
      () => zipSync({ ...files, "training/data/0": new Uint8Array(4) }),
      /"0.weight" of shape \[2,3\]/,
    ],
    ["without tensors", () => withPickle(Buffer.from("\x80\x02}.", "latin1")), /no named tensors/],
    ["that contains itself", () => withPickle(Buffer.from("\x80\x02}q\0U\x01ah\0s.", "latin1")), /nest without end/],
  ])("a file %s is refused", (_, make, message) => expect(() => decodePth(make(), "x.pth")).toThrow(message));

  test("survives mutations of the archive", () =>
    survivesMutations(fixture("views.pth"), (bytes) => expectConsistent(decodePth(bytes, "x")), { rounds: 1000 }));

  test("survives mutations of the pickle", () =>
    survivesMutations(files["training/data.pkl"], (pickle) => expectConsistent(decodePth(withPickle(pickle), "x")), {
      rounds: 1000,
    }));
});

describeWithShared("reference/cns.pth", "reference/cns_state_dict.pth")("the authors' checkpoints", () => {
  test("the pickled network and the state dict hold the same 464,520 weights", () => {
    const [whole, plain] = ["cns.pth", "cns_state_dict.pth"].map((name) =>
      decodePth(readFileSync(sharedPath("reference", name)), name),
    );
    const sorted = (tensors) => new Map([...tensors].sort(([a], [b]) => a.localeCompare(b)));
    expect([...plain.values()].reduce((count, { data }) => count + data.length, 0)).toBe(464_520);
    expect(Buffer.compare(encodeSafetensors(sorted(whole)), encodeSafetensors(sorted(plain)))).toBe(0);
  });
});
