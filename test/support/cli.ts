import { spawn } from "node:child_process";
import { packagePath } from "../../src/core/package-path.js";

export const CLI = packagePath("dist", "cli", "main.js");

/** Runs a program to its end. Resolves to { code, stdout, stderr }, whatever the exit code. */
export function run(program, args, options = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"], timeout: 170_000, ...options });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"])
      child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
    child.on("error", reject).on("close", (code) => resolve({ code, ...output }));
  });
}

/** Runs the built command: `await cns(["doctor", "--json"], { cwd })`. */
export const cns = (args, options = {}) => run(process.execPath, [CLI, ...args], options);
