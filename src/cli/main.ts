#!/usr/bin/env node
import { runCli } from "./frame.js";

// As in `cns eval | head`: the reader has all that it wants.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

await runCli(process.argv.slice(2), [
  // In the order of `cns --help`.
  (await import("./demo.js")).default,
  (await import("./velocity.js")).default,
  (await import("./match.js")).default,
  (await import("./features.js")).default,
  (await import("./reference.js")).default,
  (await import("./words.js")).default,
  (await import("./train.js")).default,
  (await import("./export.js")).default,
  (await import("./eval.js")).default,
  (await import("./record.js")).default,
  (await import("./ur5.js")).default,
  (await import("./bench.js")).default,
  (await import("./doctor.js")).default,
]);
