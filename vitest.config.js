import { defineConfig } from "vitest/config";

// `unit` is `npm test` and needs only Node. `integration` needs the tools that .ci/run installs.
const limits = { testTimeout: 180_000, hookTimeout: 180_000 };

export default defineConfig({
  test: {
    projects: [
      { test: { ...limits, name: "unit", include: ["test/**/*.test.ts"], exclude: ["test/integration/**"] } },
      { test: { ...limits, name: "integration", include: ["test/integration/**/*.test.ts"] } },
    ],
  },
});
