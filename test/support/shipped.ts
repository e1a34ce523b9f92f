import { packagePath } from "../../src/core/package-path.js";

/** For `vi.mock` of policy/checkpoint-name.js: as after an update that ships other weights. */
export function withOtherShipped(real) {
  const other = packagePath("test", "fixtures", "policies", "cns-v1.safetensors");
  return { ...real, checkpointPath: (name = "shipped") => (name === "shipped" ? other : real.checkpointPath(name)) };
}
