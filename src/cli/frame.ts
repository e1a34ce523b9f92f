// Parses the command line, runs one command, and turns a mistake into one message and exit code 2.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Argv, CommandModule } from "yargs";
import { CnsError, messageOf } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";
import { EXIT, type GlobalFlags } from "./command.js";

// The CommonJS build wraps help between words; the ES module cuts through them.
const yargs = createRequire(import.meta.url)("yargs/yargs") as (words: readonly string[]) => Argv;

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each command has flags of its own
type AnyCommand = CommandModule<GlobalFlags, any>;

/** yargs has this method, but its types lack it. */
type Parser = Argv<GlobalFlags> & { getOptions(): { array: string[]; key: Record<string, unknown> } };

const camelCase = (flag: string): string => flag.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

function typedValue(words: readonly string[], flag: string): string | undefined {
  const at = words.findLastIndex((word) => camelCase(word.split("=")[0].slice(2)) === camelCase(flag));
  if (at < 0) return undefined;
  return words[at].includes("=") ? words[at].slice(words[at].indexOf("=") + 1) : words[at + 1];
}

/** The last of a repeated flag wins, unless it is a list; and a number flag must hold a number. */
function tidyFlags(flags: Record<string, unknown>, parser: Parser, words: readonly string[]): void {
  const { array, key } = parser.getOptions();
  for (const flag of Object.keys(key)) {
    const value = flags[flag];
    const repeated = words.filter((word) => word.split("=")[0] === `--${flag}`).length > 1;
    if (repeated && Array.isArray(value) && !array.includes(flag)) flags[flag] = flags[camelCase(flag)] = value.at(-1);
    if ([flags[flag]].flat().some(Number.isNaN)) {
      const typed = typedValue(words, flag);
      throw new CnsError(`--${flag} needs a plain number such as 0.5 or 1e-3${typed ? `, not "${typed}"` : ""}.`);
    }
  }
}

function reportFailure(error: unknown): void {
  const isMistake = error instanceof CnsError;
  process.exitCode = isMistake ? EXIT.mistake : EXIT.failed;
  if (isMistake) console.error(`error: ${error.message}`);
  else console.error("error: cns failed in a way that it should not. Please report this:\n", error);
}

export async function runCli(words: readonly string[], commands: readonly AnyCommand[]): Promise<void> {
  // As in `cns eval | head`: the reader has all that it wants.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
  const { version, description } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const parser = yargs(words.length > 0 ? words : ["--help"]).option("json", {
    type: "boolean",
    default: false,
    describe: "Print the result as JSON",
  }) as Parser;
  for (const command of commands) parser.command(command);
  try {
    await parser
      .scriptName("cns")
      .usage(`${description}\n\n$0 <command> [flags]`)
      .epilogue("Each command has its own --help, with an example.")
      .locale("en")
      .parserConfiguration({ "greedy-arrays": false, "dot-notation": false, "parse-positional-numbers": false })
      .middleware((flags) => tidyFlags(flags, parser, words), true)
      .demandCommand(1, "Name a command")
      .recommendCommands()
      .strict()
      .version(version)
      .alias("help", "h")
      .wrap(Math.min(120, process.stdout.columns || 120))
      .exitProcess(false)
      .fail((message, error) => {
        if (error && error.name !== "YError") throw error;
        const named = commands.some(({ command }) => String(command).split(/[ ,]/)[0] === words[0]);
        const text = (message ?? messageOf(error)).replace(/\s*\n\s*/g, " ").replace(/(?<![.?])$/, ".");
        throw new CnsError(`${text} See \`cns ${named ? `${words[0]} ` : ""}--help\`.`);
      })
      .parseAsync();
  } catch (error) {
    reportFailure(error);
  }
}
