import { defineConfig } from "vitest/config";

// `unit` is `npm test` and needs only Node. The other two are `npm run test:integration`, and need the tools that
// .ci/run installs.
const limits = { testTimeout: 180_000, hookTimeout: 180_000 };

// These keep about one core busy, and neither wait on a clock nor take a fixed port, so they run side by side.
const computing = [
  "test/integration/{export,learned-matchers,onnx-loop,package,soak,workcell}.test.ts",
  "test/integration/datasets/{labels,triangulation}.test.ts",
  "test/integration/features/*.test.ts",
];

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...limits,
          name: "unit",
          maxWorkers: "100%",
          include: ["test/**/*.test.ts"],
          exclude: ["test/integration/**"],
        },
      },
      {
        test: {
          ...limits,
          name: "integration",
          // They use fixed ports, real time and several processes each.
          maxWorkers: 1,
          sequence: { groupOrder: 1 },
          include: ["test/integration/**/*.test.ts"],
          exclude: computing,
        },
      },
      { test: { ...limits, name: "computing", maxWorkers: 2, sequence: { groupOrder: 2 }, include: computing } },
    ],
  },
});
