// The HTML around both pages: one file that needs nothing from the network, in which all given text stays text.
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { packagePath } from "../core/package-path.js";

/** Text that is already HTML. Only the `html` tag makes it. */
class Markup {
  constructor(readonly text: string) {}
}
export type { Markup };

type Content = Markup | string | number | readonly Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  return String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template tag that escapes every value, and drops the source's indentation. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  const filled = parts.map((part, i) => part.replace(/\s+/g, " ") + (i < values.length ? render(values[i]) : ""));
  return new Markup(filled.join(""));
}

/** `script` names a bundle of src/view/browser, which finds `data` in the element #data. */
export async function buildPage(
  script: "report" | "live",
  title: string,
  body: Markup,
  data: unknown,
): Promise<string> {
  const [code, style] = await Promise.all(
    [`${script}-page.js`, "style.css"].map((name) => readFile(packagePath("dist", "view", "bundles", name), "utf8")),
  );
  const rules = [
    "default-src 'none'",
    `script-src 'sha256-${createHash("sha256").update(code).digest("base64")}'`,
    "style-src 'unsafe-inline'",
    "img-src data:",
    ...(script === "live" ? ["connect-src 'self'"] : []),
  ];
  return [
    '<!doctype html><html lang="en"><head><meta charset="utf-8">',
    `<meta http-equiv="Content-Security-Policy" content="${rules.join("; ")}">`,
    '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
    `<title>${render(title)}</title><style>${style}</style></head>`,
    `<body class="${script}">${body.text}`,
    `<script id="data" type="application/json">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>`,
    `<script>${code}</script></body></html>\n`,
  ].join("\n");
}
