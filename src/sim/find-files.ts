import { readdir, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { CnsError } from "../core/errors.js";
import { fileErrorReason } from "../core/files.js";

/** The file itself, or those in a folder and below it that have one of the extensions, in a fixed order. Never none. */
export async function findFiles(path: string, what: string, extensions: readonly string[]): Promise<string[]> {
  let files: string[];
  try {
    const names = (await stat(path)).isDirectory() ? await readdir(path, { recursive: true }) : undefined;
    // Hidden files are what file managers leave behind, such as macOS's "._photo.jpg".
    files = names?.filter((name) => !/(^|[\\/])\./.test(name)).map((name) => join(path, name)) ?? [path];
  } catch (error) {
    throw new CnsError(`Cannot read the ${what} in "${path}": ${fileErrorReason(error)}.`, { cause: error });
  }
  const found = files.filter((file) => extensions.includes(extname(file).slice(1).toLowerCase())).sort();
  if (found.length > 0) return found;
  const kinds = extensions.map((extension) => `.${extension}`).join(", ");
  throw new CnsError(`There are no ${what} in "${path}". Give a file or a folder of files that end in ${kinds}.`);
}
