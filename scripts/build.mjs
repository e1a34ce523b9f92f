// Builds dist/: JavaScript, the WebAssembly kernels, data files and (unless --no-types) the type declarations.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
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

// Each src/<folder>/assembly/index.ts becomes dist/wasm/<folder>.wasm. The caller owns the memory.
async function buildKernels(entry) {
  const target = join("dist", "wasm", `${basename(dirname(dirname(entry)))}.wasm`);
  const flags = "-O3 --noAssert --enable simd --runtime stub --importMemory --noExportMemory --use abort=".split(" ");
  const hash = createHash("sha256").update(flags.join());
  for (const path of files.filter((path) => dirname(path) === dirname(entry))) hash.update(readFileSync(path));
  const [stamp, digest] = [`${target}.sha256`, hash.digest("hex")];
  if (existsSync(target) && existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  const asc = await import("assemblyscript/asc");
  const { error } = await asc.main([entry, "--outFile", target, ...flags], { stderr: process.stderr });
  if (error) throw error;
  writeFileSync(stamp, digest);
}

mkdirSync(join("dist", "wasm"), { recursive: true });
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
  entryPoints: files.filter((path) => isBrowser(path) && /(-page\.ts|\.css)$/.test(path)),
  outdir: join("dist", "view", "bundles"),
  bundle: true,
  minify: true,
  target: "es2022",
  banner: { js: `/* Contains uPlot. ${readFileSync(join("node_modules", "uplot", "LICENSE"), "utf8")} */` },
  logLevel: "warning",
});
for (const entry of files.filter((path) => isKernel(path) && basename(path) === "index.ts")) await buildKernels(entry);
for (const path of files.filter((path) => !isCode(path) && !isKernel(path))) cpSync(path, path.replace(/^src/, "dist"));
if (existsSync("dist/cli/main.js")) chmodSync("dist/cli/main.js", 0o755);
if (!process.argv.includes("--no-types")) {
  const tsc = fileURLToPath(import.meta.resolve("typescript/bin/tsc"));
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });
}
