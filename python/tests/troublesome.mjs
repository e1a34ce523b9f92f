// A plug-in that prints in every way, and whose detectors dawdle or never return.
import { writeSync } from "node:fs";
import { createPart, registerAlgorithm } from "cns-servo/features";

console.log("by console.log");
writeSync(1, "by the descriptor\n");

function registerDelayed(name, milliseconds) {
  registerAlgorithm({
    name,
    async detector() {
      const orb = await createPart("detector", "ORB");
      return {
        detect(image, mask) {
          writeSync(2, "detecting\n");
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
          return orb.detect(image, mask);
        },
      };
    },
  });
}

registerDelayed("SLOW", 300);
registerDelayed("STUCK", Infinity);
