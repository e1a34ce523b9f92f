import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { packagePath } from "../src/core/package-path.js";

const pages = ["", "docs", "checkpoints", "examples"].flatMap((folder) =>
  readdirSync(packagePath(folder)).flatMap((name) => (name.endsWith(".md") ? join(folder, name) : [])),
);
const proseOf = (path) => readFileSync(path, "utf8").replace(/^```[^]*?^```/gm, "");
const anchorsOf = (path) =>
  Array.from(proseOf(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-"),
  );

test.each(pages)("every link in %s leads to a file, and to a heading where it names one", (page) => {
  const broken = Array.from(proseOf(packagePath(page)).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)).filter(
    ([, file, anchor]) => {
      const target = file ? packagePath(dirname(page), file) : packagePath(page);
      return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
