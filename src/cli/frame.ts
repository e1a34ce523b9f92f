// Parses the command line, runs one command, and turns a mistake into one message and exit code 2.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Argv, CommandModule } from "yargs";
import { CnsError, messageOf } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";
import { loadPlugins, pluginAtFault } from "../core/plugins/load.js";
import { describeFailure } from "../core/plugins/user-code.js";
import { noteCommand } from "../core/provenance.js";
import { suggest } from "../core/spelling.js";
import { guardStreams } from "../core/streams.js";
import { EXIT, type GlobalFlags } from "./command.js";
import { likelyFlag } from "./pointers.js";

// The CommonJS build wraps help between words; the ES module cuts through them.
const yargs = createRequire(import.meta.url)("yargs/yargs") as (words: readonly string[]) => Argv;

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each command has flags of its own
type AnyCommand = CommandModule<GlobalFlags, any>;

/** yargs has these methods, but its types lack them. */
type Parser = Argv<GlobalFlags> & {
  getInternalMethods(): { getContext(): { commands: string[]; fullCommands: string[] } };
  getOptions(): { array: string[]; number: string[]; key: Record<string, unknown>; alias: Record<string, string[]> };
};

const camelCase = (flag: string): string => flag.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
const namesOf = (commands: readonly AnyCommand[]): string[] =>
  commands.flatMap(({ command, aliases = [] }) => [String(command).split(/[ ,]/)[0], aliases].flat());

/** Each --flag on the line, with the text that would be its value. */
function typedFlags(words: readonly string[]): { name: string; text: string }[] {
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  return words.slice(0, end).flatMap((word, at) => {
    const [, name, joined] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    const next = words[at + 1]?.startsWith("--") ? undefined : words[at + 1];
    return name ? { name, text: joined ?? next ?? "" } : [];
  });
}

/** The last of a repeated flag wins, unless it is a list; and a number flag must hold a number. */
function tidyFlags(flags: Record<string, unknown>, parser: Parser, words: readonly string[]): void {
  const { array, number, key } = parser.getOptions();
  for (const flag of Object.keys(key)) {
    const texts = typedFlags(words).flatMap(({ name, text }) => (camelCase(name) === camelCase(flag) ? text : []));
    const isNumber = number.includes(flag);
    for (const text of isNumber ? texts : []) {
      if (text.trim() === "") throw new CnsError(`--${flag} needs a value.`);
      if (Number.isNaN(Number(text)))
        throw new CnsError(`--${flag} needs a plain number such as 0.5 or 1e-3, not "${text}".`);
    }
    if (texts.length < 2 || array.includes(flag)) continue;
    // From the text, because yargs takes a repeated 1 for a count and adds it.
    flags[flag] = flags[camelCase(flag)] = isNumber ? Number(texts.at(-1)) : [flags[flag]].flat().at(-1);
  }
}

/** yargs's complaint as one line, with the known names where one was misspelt. */
function explain(complaint: string, parser: Parser, words: readonly string[], all: readonly AnyCommand[]): string {
  const commands = namesOf(all);
  const command = words.find((word) => !word.startsWith("-"));
  if (command === undefined) return `Name a command: ${commands.join(", ")}.`;
  if (!commands.includes(command)) return `The command "${command}" is unknown. ${suggest(command, commands)}`;
  const { commands: entered, fullCommands } = parser.getInternalMethods().getContext();
  const help = `See \`cns ${entered.join(" ") || command} --help\`.`;
  const usage = fullCommands.join(" ");
  const misplaced = typedFlags(words).find(({ name }) => usage.includes(`<${name}>`));
  if (misplaced && /^Not enough non-option/.test(complaint)) {
    return `--${misplaced.name} is no flag here. Give it by its place: \`cns ${usage}\`. ${help}`;
  }
  const { key, alias } = parser.getOptions();
  const known = [...Object.keys(key), ...Object.values(alias).flat()].filter((flag) => flag.length > 1);
  const isKnown = (name: string): boolean =>
    known.some((flag) => camelCase(flag) === camelCase(name.replace(/^no-/, "")));
  const stray =
    /^(Unknown|Missing required|Not enough non-option)/.test(complaint) &&
    typedFlags(words).find(({ name }) => !isKnown(name));
  const guess = stray && likelyFlag(stray.name, known);
  const text = stray
    ? `The flag --${stray.name} is unknown.${guess ? ` Did you mean --${guess}?` : ""}`
    : complaint
        .replace(/^Not enough non-option arguments: got (\d+), need at least/, "An argument is missing: got $1, need")
        .replace(/^Invalid values:\s*Argument: (.*), Given: (.*), Choices: /, "--$1 is $2. Choose from ")
        .replace(/^Missing required arguments?: (.*)/, (_, names: string) => `Give ${names.replace(/[\w-]+/g, "--$&")}`)
        .replace(/^Not enough arguments following: (.*)/, "--$1 needs a value")
        .replace(/\s*\n\s*/g, " ")
        .replace(/(?<![.?])$/, ".");
  return `${text} ${help}`;
}

function reportFailure(error: unknown): void {
  const isMistake = error instanceof CnsError;
  const plugin = pluginAtFault(error);
  process.exitCode = isMistake || plugin ? EXIT.mistake : EXIT.failed;
  if (isMistake) console.error(`error: ${error.message}`);
  else if (plugin) console.error(`error: The plug-in "${plugin}" failed: ${describeFailure(error)}`);
  else console.error("error: cns failed in a way that it should not. Please report this:\n", error);
}

/** `cns`, `cns help train` and `cns -v`, as other programs have them. */
function withUsualForms(typed: readonly string[]): readonly string[] {
  if (typed.length === 0 || typed[0] === "help") return [...typed.slice(1), "--help"];
  return typed.length === 1 && /^(-v|-V|version)$/.test(typed[0]) ? ["--version"] : typed;
}

export async function runCli(typed: readonly string[], commands: readonly AnyCommand[]): Promise<void> {
  guardStreams();
  noteCommand(typed);
  const words = withUsualForms(typed);
  const { version, description } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const parser = yargs(words)
    .option("json", {
      type: "boolean",
      default: false,
      describe: "Print the result as JSON",
    })
    .option("plugin", {
      type: "string",
      array: true,
      requiresArg: true,
      describe: "A module that registers architectures, teachers, environments or feature algorithms; repeatable",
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
      .middleware((flags) => loadPlugins(flags.plugin))
      .demandCommand()
      .strict()
      .version(version)
      .alias("help", "h")
      .wrap(Math.min(120, process.stdout.columns || 120))
      .exitProcess(false)
      .fail((message, error) => {
        if (error && error.name !== "YError") throw error;
        throw new CnsError(explain(message ?? messageOf(error), parser, words, commands));
      })
      .parseAsync();
  } catch (error) {
    reportFailure(error);
  }
}
