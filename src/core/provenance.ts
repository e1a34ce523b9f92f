// What made a file. Files are sent to others, so this names no user, no host and no password.
import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { packagePath } from "./package-path.js";

/** Flat text, so that it fits any container's metadata. It is for people: no identity or resume may depend on it. */
export interface Provenance {
  /** "cns-servo 0.1.0". */
  software: string;
  /** The command line, or the library's function: "cns train --long", "train()". */
  command: string;
  /** ISO 8601, in UTC. */
  time: string;
  /** "node 20.19.0 linux-x64". */
  runtime: string;
  slurmJob?: string;
}

let version: string | undefined;
let commandLine: string | undefined;

export function packageVersion(): string {
  version ??= JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version as string;
  return version;
}

/** Hides the user name and password of any address, and the values of its query. */
export const withoutSecrets = (text: string): string =>
  text.replace(/(\w:\/\/)\S*@/g, "$1***@").replace(/([?&][\w-]+=)[^&\s]+/g, "$1***");

/** One path, address or word of a command, fit to send: with no secrets, and with ~ for the home folder. */
export function shareable(word: string): string {
  // Within one word, a password may hold spaces. Some cameras take it in the path: /user=admin_password=x.
  const hidden = withoutSecrets(word.replace(/(\w:\/\/).*@/s, "$1***@")).replace(
    /(\w:\/\/.*?(?:password|passwd|pwd|token)=).*/is,
    "$1***",
  );
  const home = homedir().replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return home.length > 1 ? hidden.replace(new RegExp(`(^|=)${home}(?=$|[\\\\/])`), "$1~") : hidden;
}

const quoted = (word: string): string => (/^[\w@%+=:,./~-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** The `cns` command calls this once, with the words after its name. */
export function noteCommand(words: readonly string[]): void {
  commandLine = ["cns", ...words.map(shareable).map(quoted)].join(" ");
}

/** SOURCE_DATE_EPOCH, in seconds, is the usual way to ask for the same bytes from the same command. */
function now(): Date {
  const fixed = process.env.SOURCE_DATE_EPOCH ?? "";
  return /^\d{1,11}$/.test(fixed) ? new Date(1000 * Number(fixed)) : new Date();
}

/** `call` stands for the command where this is a library: "train()". A worker knows no command, so hand it its owner's. */
export function provenance(call = "the library"): Provenance {
  const slurmJob = process.env.SLURM_JOB_ID;
  return {
    software: `cns-servo ${packageVersion()}`,
    command: commandLine ?? call,
    time: now()
      .toISOString()
      .replace(/\.\d+Z$/, "Z"),
    runtime: `node ${process.versions.node} ${process.platform}-${process.arch}`,
    ...(slurmJob && { slurmJob }),
  };
}
