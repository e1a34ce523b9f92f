// The GPU devices without a GPU: WebGPU over SwiftShader, and the TensorFlow binding on its CPU path. On Debian, with
// chromium, g++ and pip:
//   node scripts/build-tensorflow-binding.mjs /tmp/tensorflow
//   export CNS_TENSORFLOW_BINDING=/tmp/tensorflow VK_ICD_FILENAMES=/usr/lib/chromium/vk_swiftshader_icd.json
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { decodeSafetensors } from "../../src/formats/safetensors.js";
import { CLI, cns, run } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { describeWithShared, sharedPath } from "../support/shared.js";

const SLOW_MS = 900_000;
const scratch = scratchFolder();
const here = (name) => packagePath("test", "integration", name);
const ON_TENSORFLOW = ["--import", pathToFileURL(here("tensorflow-on-cpu.mjs")).href];
const probe = (stdout, name) => JSON.parse(stdout).parts.find((part) => part.name === name);

beforeAll(() => {
  for (const name of ["VK_ICD_FILENAMES", "CNS_TENSORFLOW_BINDING"]) {
    if (!process.env[name]) throw new Error(`Set ${name} as .ci/run does.`);
  }
});

describe.each([
  { device: "cuda:0", backend: "tensorflow", flags: ON_TENSORFLOW, gradientCases: 6, probeName: "device cuda:N" },
  { device: "webgpu", backend: "webgpu", flags: [], gradientCases: 2, probeName: "device webgpu" },
])("$device", { timeout: SLOW_MS }, ({ device, backend, flags, gradientCases, probeName }) => {
  // The process must also end by itself.
  async function measure(task, folder) {
    const args = [...flags, here("on-device.mjs"), device, task, folder];
    const { code, stdout, stderr } = await run(process.execPath, args, { timeout: SLOW_MS });
    expect(code, stderr).toBe(0);
    expect(stderr).not.toMatch(/warning:/);
    console.log(device, task, stdout.trim());
    return JSON.parse(stdout);
  }

  describeWithShared(
    "reference/cns.pth",
    "reference/cns_state_dict.pth",
    "reference/network.json",
  )("against the authors' outputs", () => {
    test("velocities agree to 1e-5, and gradient norms to 1e-3", async () => {
      const result = await measure("parity", sharedPath("reference"));
      expect(result).toMatchObject({ backend, steps: 24, gradientCases });
      expect(result.velocity).toBeLessThan(1e-5);
      expect(result.gradient).toBeLessThan(1e-3);
    });
  });

  test("every architecture trains, with the CPU's gradient and without leaking tensors", async () => {
    const result = await measure("training", scratch.path(backend));
    expect(result.backend).toBe(backend);
    expect(Object.keys(result.architectures)).toEqual(expect.arrayContaining(["consensus", "solver", "cns", "mixed"]));
    // "mixed" has 90,000 weights. They, their moments and their gradient stay on the device.
    expect(result.architectures.mixed.numbersMoved).toBeLessThan(9000);
    if (backend === "tensorflow") expect(result.tf32).toBe("0");
    for (const [architecture, measured] of Object.entries(result.architectures)) {
      const { gradient, samples, checkpoint, ...rest } = measured;
      expect(gradient).toBeLessThan(1e-3);
      expect(samples).toBeGreaterThanOrEqual(6);
      expect(rest).toMatchObject({ device, skipped: 0, leakedTensors: 0 });
      expect(decodeSafetensors(readFileSync(checkpoint), checkpoint).metadata.architecture).toBe(architecture);
    }
  });

  test("stock operations between ours have the plain values, and the gradients of central differences", async () => {
    const result = await measure("stock", "");
    expect(result.cases).toBeGreaterThan(100);
    expect(result).toEqual({ backend, cases: result.cases, failed: {} });
  });

  test("doctor finds it", async () => {
    const { stdout } = await run(process.execPath, [...flags, CLI, "doctor", "--json"]);
    expect(probe(stdout, probeName)).toMatchObject({ ok: true });
  });
});

test("with the packages installed but no GPU, doctor names the drivers", async () => {
  const env = { ...process.env, CNS_SEE_NO_GPU: "1", VK_ICD_FILENAMES: scratch.path("none.json") };
  const { code, stdout } = await run(process.execPath, [...ON_TENSORFLOW, CLI, "doctor", "--json"], { env });
  expect(code).toBe(0);
  expect(probe(stdout, "device cuda:N")).toMatchObject({ ok: false, detail: expect.stringMatching(/NVIDIA driver/) });
  expect(probe(stdout, "device webgpu")).toMatchObject({ ok: false, detail: expect.stringMatching(/Vulkan/) });
});

describeWithShared("photos", "reference/cns.pth")("cns velocity", () => {
  test("goes on on the CPU, with one warning and the same result, when the binding sees no GPU", async () => {
    const photos = ["leuven1.png", "leuven4.png"].map((name) => sharedPath("photos", name));
    const args = ["velocity", ...photos, "--checkpoint", sharedPath("reference", "cns.pth"), "--distance=1", "--json"];
    const env = { ...process.env, CNS_SEE_NO_GPU: "1" };
    const asked = await run(process.execPath, [...ON_TENSORFLOW, CLI, ...args, "--device", "cuda:0"], { env });
    expect(asked.stderr.match(/cuda:0.*Going on with the CPU/g)).toHaveLength(1);
    expect(JSON.parse(asked.stdout).velocity).toEqual(JSON.parse((await cns(args)).stdout).velocity);
  });
});
