#!/usr/bin/env node
import { runCli } from "./frame.js";

// In the order of `cns --help`.
await runCli(process.argv.slice(2), [(await import("./train.js")).default, (await import("./doctor.js")).default]);
