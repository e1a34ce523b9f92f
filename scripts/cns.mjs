#!/usr/bin/env node
// The `cns` command. npm builds a package from a git URL in an install script; where those are turned off, the package
// arrives as sources, and the first command that the user runs builds it.
import { spawnSync } from "node:child_process";
import { accessSync, constants, cpSync, existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const isBuilt = () => existsSync(join(root, "dist", "cli", "main.js"));

function buildIn(folder) {
  const { status } = spawnSync(process.execPath, [join(folder, "scripts", "ready.mjs")], { stdio: "inherit" });
  if (status !== 0) throw new Error("the reason is above");
}

// In a copy, so that the build tools do not stay among the user's packages.
function buildInstalled() {
  accessSync(root, constants.W_OK);
  const [copy, staged] = [mkdtempSync(join(tmpdir(), "cns-build-")), join(root, `dist-${process.pid}`)];
  try {
    for (const name of ["src", "scripts", "package.json", "tsconfig.json"]) {
      cpSync(join(root, name), join(copy, name), { recursive: true });
    }
    buildIn(copy);
    cpSync(join(copy, "dist"), staged, { recursive: true });
    if (!isBuilt()) renameSync(staged, join(root, "dist"));
  } finally {
    for (const folder of [copy, staged]) rmSync(folder, { recursive: true, force: true });
  }
}

if (!isBuilt()) {
  console.error("cns-servo is not built yet. Building it once, with tools from npm...");
  try {
    if (existsSync(join(root, "package-lock.json"))) buildIn(root);
    else buildInstalled();
  } catch (error) {
    console.error(
      `error: Cannot build in "${root}": ${error.message}. Install the file that \`npm pack\` makes instead.`,
    );
    process.exit(1);
  }
}
await import("../dist/cli/main.js");
