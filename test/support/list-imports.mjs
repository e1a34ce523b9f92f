// `node --import ./list-imports.mjs program` writes "imports URL" on standard error for each module that it imports.
import { writeSync } from "node:fs";
import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

export function load(url, context, next) {
  writeSync(2, `imports ${url}\n`);
  return next(url, context);
}

if (isMainThread) register(import.meta.url);
