#!/usr/bin/env node
import { runCli } from "./frame.js";

await runCli(process.argv.slice(2), [
  // In the order of `cns --help`.
  (await import("./commands/demo.js")).default,
  (await import("./commands/guide/index.js")).default,
  (await import("./commands/velocity.js")).default,
  (await import("./commands/match.js")).default,
  (await import("./commands/features.js")).default,
  (await import("./commands/reference.js")).default,
  (await import("./commands/words.js")).default,
  (await import("./commands/train.js")).default,
  (await import("./commands/export.js")).default,
  (await import("./commands/eval.js")).default,
  (await import("./commands/record.js")).default,
  (await import("./commands/ur5/index.js")).default,
  (await import("./commands/replay/index.js")).default,
  (await import("./commands/serve.js")).default,
  (await import("./commands/bench.js")).default,
  (await import("./commands/doctor.js")).default,
]);
