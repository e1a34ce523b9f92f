import { defineConfig } from "vitest/config";

// `unit` is `npm test` and needs only Node. `integration` needs the tools that .ci/run installs.
const limits = { testTimeout: 180_000, hookTimeout: 180_000 };
// Integration tests use fixed ports and several processes each.
const inTurn = { maxWorkers: 1, sequence: { groupOrder: 1 } };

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
      { test: { ...limits, name: "integration", ...inTurn, include: ["test/integration/**/*.test.ts"] } },
    ],
  },
});
