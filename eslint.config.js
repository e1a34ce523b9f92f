import js from "@eslint/js";
import globals from "globals";
import tseslint from "typescript-eslint";

// A folder of src/ imports only from the rows above its own.
const ROWS = [
  ["core"],
  ["formats"],
  ["geometry", "image", "compute"],
  ["features"],
  ["tracking", "graph"],
  ["estimation"],
  ["policy"],
  ["servo"],
  ["sim", "robot", "export"],
  ["replay"],
  ["train", "eval"],
  ["view"],
  ["serve"],
  ["cli"],
];

const importRules = ROWS.flatMap((row, index) =>
  row.map((folder) => {
    const barred = ROWS.slice(index)
      .flat()
      .filter((other) => other !== folder);
    const selector = `[source.value=/^(\\.\\.\\x2f)+(${barred.join("|")})\\x2f/]`;
    const message = `src/${folder} imports only from the rows above its own (docs/architecture.md).`;
    const kinds = "ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration";
    return {
      files: [`src/${folder}/**/*.ts`],
      ignores: [`src/${folder}/index.ts`], // an entry of the package only gathers exports
      rules: barred.length
        ? { "no-restricted-syntax": ["error", { selector: `:matches(${kinds})${selector}`, message }] }
        : {},
    };
  }),
);

export default tseslint.config(
  { ignores: ["dist", "logs", ".venv"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["src/**/*.ts"],
    rules: { "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }] },
  },
  {
    files: ["src/**/*.ts"],
    ignores: ["src/**/assembly/**"],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/no-misused-promises": "error",
      "@typescript-eslint/await-thenable": "error",
    },
  },
  importRules,
);
