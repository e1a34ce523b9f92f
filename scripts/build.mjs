// Builds dist/: JavaScript, the WebAssembly kernels, data files and (unless --no-types) the type declarations.
// With --if-stale it does nothing when dist/ is a full build of these very sources.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const files = readdirSync("src", { recursive: true })
  .map((name) => join("src", name))
  .filter((path) => statSync(path).isFile());
const isKernel = (path) => basename(dirname(path)) === "assembly";
const isBrowser = (path) => basename(dirname(path)) === "browser";
const isCode = (path) => path.endsWith(".ts");
const holds = (path, text) => existsSync(path) && readFileSync(path, "utf8") === text;

function digestOf(paths, extra = "") {
  const hash = createHash("sha256").update(extra);
  for (const path of paths) hash.update(path).update(readFileSync(path));
  return hash.digest("hex");
}

// Each src/<folder>/assembly/index.ts becomes dist/wasm/<folder>.wasm. The caller owns the memory.
async function buildKernels(entry) {
  const target = join("dist", "wasm", `${basename(dirname(dirname(entry)))}.wasm`);
  const flags =
    "-O3 --noAssert --enable simd --runtime stub --importMemory --noExportMemory --use abort= --disableWarning 112".split(
      " ",
    );
  const sources = files.filter((path) => dirname(path) === dirname(entry));
  const [stamp, digest] = [`${target}.sha256`, digestOf(sources, flags.join())];
  if (existsSync(target) && holds(stamp, digest)) return;
  const asc = await import("assemblyscript/asc");
  const { error } = await asc.main([entry, "--outFile", target, ...flags], { stderr: process.stderr });
  if (error) throw error;
  writeFileSync(stamp, digest);
}

const buildStamp = join("dist", "sources.sha256");
const buildDigest = digestOf([...files, "scripts/build.mjs", "package.json", "tsconfig.json"]);
if (process.argv.includes("--if-stale") && holds(buildStamp, buildDigest)) process.exit();

// A full build starts clean, so that output whose source is gone is never packed. Kernels have stamps of their own.
const isFull = !process.argv.includes("--no-types");
mkdirSync(join("dist", "wasm"), { recursive: true });
rmSync(buildStamp, { force: true });
for (const name of readdirSync("dist")) if (isFull && name !== "wasm") rmSync(join("dist", name), { recursive: true });
await build({
  entryPoints: files.filter((path) => isCode(path) && !isKernel(path) && !isBrowser(path) && !path.endsWith(".d.ts")),
  outdir: "dist",
  outbase: "src",
  format: "esm",
  target: "node20",
  logLevel: "warning",
});
// The report and the live page hold their script and style inline, so each is one bundle.
await build({
  entryPoints: files.filter((path) => isBrowser(path) && /(-page\.ts|style\.css)$/.test(path)),
  outdir: join("dist", "view", "bundles"),
  bundle: true,
  minify: true,
  target: "es2022",
  banner: { js: `/* Contains uPlot. ${readFileSync(join("node_modules", "uplot", "LICENSE"), "utf8")} */` },
  logLevel: "warning",
});
// tfjs-core holds its gradients and chained methods only as modules that need a bundler. They find its engine as a global.
const tfjsExtras = ["register_all_gradients", "public/chained_ops/register_all_chained_ops"];
await build({
  stdin: {
    contents: tfjsExtras.map((name) => `import "@tensorflow/tfjs-core/dist/${name}";`).join(""),
    resolveDir: ".",
  },
  outfile: join("dist", "compute", "tfjs-extras.cjs"),
  bundle: true,
  minifyWhitespace: true,
  platform: "node",
  target: "node20",
  legalComments: "eof",
  logLevel: "warning",
});
for (const entry of files.filter((path) => isKernel(path) && basename(path) === "index.ts")) await buildKernels(entry);
for (const path of files.filter((path) => !isCode(path) && !isKernel(path))) cpSync(path, path.replace(/^src/, "dist"));
if (isFull) {
  const tsc = fileURLToPath(import.meta.resolve("typescript/bin/tsc"));
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });
  writeFileSync(buildStamp, buildDigest);
}
