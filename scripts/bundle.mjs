// Makes the copy of this package that the Python wheel holds: dist/, the weights, and of node_modules only the files that
// are imported, each with its package's licence. Files keep their places, so workers, wasm and plug-ins work unchanged.
//   node scripts/bundle.mjs NEW_FOLDER
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** Native code, or of use only to the simulator and the export. */
const LEFT_OUT = ["sharp", "three", "cannon-es", "@gltf-transform/core", "@tensorflow/tfjs-converter"];
/** Loaded through createRequire, which esbuild does not follow. */
const REQUIRED = ["yargs/yargs", "@tensorflow/tfjs-backend-cpu", "@techstark/opencv-js"];
/** Read as files. Every supported Node has SIMD, and tfjs uses no threads in it. */
const READ = [
  "node_modules/@tensorflow/tfjs-backend-wasm/dist/tfjs-backend-wasm-simd.wasm",
  "node_modules/yargs/locales/en.json",
];

if (process.argv.length !== 3 || existsSync(process.argv[2])) {
  console.error("error: Name one folder that does not exist yet.");
  process.exit(2);
}
const bundle = resolve(process.argv[2]);
process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const filesIn = (folder, pattern) =>
  readdirSync(folder, { recursive: true }).flatMap((name) => (pattern.test(name) ? join(folder, name) : []));
const own = filesIn("dist", /\.(c?js|json|css|wasm)$/);

/** A UMD module takes `require` as an argument, which hides its calls from esbuild. This repeats them in the open. */
const followUmd = {
  name: "follow-umd",
  setup(builder) {
    builder.onLoad({ filter: /node_modules.*\.c?js$/ }, ({ path }) => {
      const text = readFileSync(path, "utf8");
      const calls = text.includes("define.amd") ? (text.match(/\brequire\(["'][^"']+["']\)/g) ?? []) : [];
      return { contents: [text, ...calls.map((call) => `try { ${call} } catch {}`)].join("\n;") };
    });
  },
};

const { metafile } = await build({
  entryPoints: own.filter((path) => path.endsWith(".js")),
  stdin: { contents: REQUIRED.map((name) => `require("${name}");`).join(""), resolveDir: "." },
  external: LEFT_OUT,
  plugins: [followUmd],
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  conditions: [], // as Node resolves, without the bundlers' "module"
  preserveSymlinks: true,
  outdir: bundle,
  write: false,
  metafile: true,
  logLevel: "error",
});
const imported = Object.keys(metafile.inputs).filter((path) => path.startsWith("node_modules/"));
const packages = [...new Set(imported.map((path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)[0]))].sort();
// A package's subfolder may have a package.json of its own, which says how its files load.
const manifests = packages.flatMap((folder) => filesIn(folder, /^(?!.*node_modules)(.*[/\\])?package\.json$/));

const readText = (...parts) => readFileSync(join(...parts), "utf8");

/** For a package that names its licence, but ships no file of it. */
function standardText(folder, { name, license, author }) {
  if (license === "Apache-2.0") return readText("node_modules", "long", "LICENSE");
  if (license !== "MIT") throw new Error(`${name} comes without the text of its licence, ${license}.`);
  const readme = readdirSync(folder).find((file) => /^readme/i.test(file));
  const [stated] = (readme && /^Copyright .*/m.exec(readText(folder, readme))) ?? [];
  const holder = author?.name ?? author ?? `the authors of ${name}`;
  return readText("LICENSE").replace(/^Copyright .*/m, stated ?? `Copyright (c) ${holder}`);
}

function noticeOf(folder) {
  const manifest = JSON.parse(readText(folder, "package.json"));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|copying|notice)/i.test(file));
  const text = files.map((file) => readText(folder, file)).join("\n") || standardText(folder, manifest);
  return `${"=".repeat(80)}\n${manifest.name} ${manifest.version}\n\n${text}`;
}

mkdirSync(bundle, { recursive: true });
const weights = readdirSync("checkpoints").flatMap((name) =>
  /\.safetensors$/.test(name) ? `checkpoints/${name}` : [],
);
for (const path of ["package.json", "LICENSE", ...own, ...weights, ...imported, ...manifests, ...READ]) {
  cpSync(path, join(bundle, path));
}
writeFileSync(join(bundle, "THIRD-PARTY-LICENSES.txt"), packages.map(noticeOf).join("\n"));
