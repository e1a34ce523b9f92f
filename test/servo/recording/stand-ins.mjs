// A camera, an arm and a pipeline that cost nothing. Run by itself, it records until it is killed or has made its steps.
import { fileURLToPath } from "node:url";

/** Noise that tells its frame's index, and does not compress. */
export function noise(index, format = "rgb", width = 64, height = 48) {
  const channels = format === "gray" ? 1 : format.length;
  let state = index + 1;
  const data = new Uint8Array(width * height * channels).map(() => (state = (state * 48271) % 2147483647) >> 8);
  return { width, height, format, data };
}

export function standIns(imageAt = noise) {
  const calls = [];
  let index = 0;
  const bMcAt = (x) => ({ R: [1, 0, 0, 0, 1, 0, 0, 0, 1], t: [x, 0, 0] });
  const setup = { settings: {}, policy: { name: "ibvs" }, goal: { image: noise(99), distance: 0.3 }, framesSeen: 0 };
  return {
    calls,
    camera: {
      read: async () => ({ image: imageAt(index), bMc: bMcAt(index / 7), seconds: index++ / 30, ageSeconds: 0 }),
    },
    arm: { drive: async (twist) => (calls.push("drive"), twist), stop: async () => void calls.push("stop") },
    pipeline: {
      describe: async () => setup,
      getControlRate: async (_, { seconds }) => ({ velocity: [seconds, 0, 0, 0, 0, 0], status: "ok", data: {} }),
    },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [record, maxSteps, bigFrom] = process.argv.slice(2);
  const { servo } = await import("../../../dist/index.js");
  const imageAt = (index) => (index >= Number(bigFrom) ? noise(index, "rgb", 1280, 960) : noise(index));
  const onStep = () => new Promise((resolve) => setTimeout(resolve, 1));
  const { ending, steps, recording } = await servo({
    ...standIns(imageAt),
    record,
    maxSteps: Number(maxSteps),
    onStep,
  });
  console.log(JSON.stringify({ ending, steps, recording }));
}
