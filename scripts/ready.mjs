// Makes a fresh clone ready to run: installs the packages that are missing, and builds dist/ if it is out of date.
// It may run before anything is installed, so it imports only from Node. Its flags go to the build.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function fail(message) {
  console.error(`error: ${message}`);
  process.exit(1);
}

// npm writes node_modules/.package-lock.json last, so an install that was cut short does not count.
function isInstalled() {
  const locks = ["package-lock.json", "node_modules/.package-lock.json"];
  if (!locks.every(existsSync)) return false;
  const { dependencies, devDependencies } = readJson("package.json");
  const [wanted, present] = locks.map((path) => readJson(path).packages);
  return Object.keys({ ...dependencies, ...devDependencies })
    .map((name) => `node_modules/${name}`)
    .every((path) => existsSync(path) && present[path]?.version === wanted[path]?.version);
}

// Standard output is kept for the results of the command that follows.
const succeeds = (program, args, shell = false) =>
  spawnSync(program, args, { stdio: ["ignore", 2, 2], shell }).status === 0;

function install() {
  console.error("Installing the packages (once)...");
  // No required package needs an install script. The build tools are needed even where NODE_ENV is "production".
  const args = "install --no-save --include=dev --include=optional --ignore-scripts --no-audit --no-fund".split(" ");
  const npm = process.env.npm_execpath;
  return npm?.endsWith("npm-cli.js")
    ? succeeds(process.execPath, [npm, ...args])
    : succeeds(`npm ${args.join(" ")}`, [], true);
}

const [major, minor] = process.versions.node.split(".").map(Number);
if (major < 20 || (major === 20 && minor < 19)) fail(`This needs Node.js 20.19 or later, not ${process.version}.`);

// A linked node_modules belongs to another folder, and npm would replace the link.
const isLinked = lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink();
if (!isLinked && !isInstalled() && !install()) fail("npm could not install the packages. Its reason is above.");
const buildArgs = ["scripts/build.mjs", "--if-stale", ...process.argv.slice(2)];
if (!succeeds(process.execPath, buildArgs)) fail("The build failed. Its reason is above.");
