import { createRequire } from "node:module";
import { CnsError, messageOf } from "./errors.js";

/** Looks for a package, and does not load it. */
export function isInstalled(name: string): boolean {
  try {
    return Boolean(createRequire(import.meta.url).resolve(name));
  } catch {
    return false;
  }
}

/**
 * Imports a package that users install only if they need it.
 * `purpose` starts the message ("The device webgpu"), and `install` is the command that mends it.
 * That command needs --save-optional: without it, npm installs none of our optional peers in a clone.
 */
export async function importOptional<Module>(name: string, purpose: string, install: string): Promise<Module> {
  try {
    return (await import(/* @vite-ignore */ name)) as Module;
  } catch (error) {
    const message = messageOf(error);
    const absent = /Cannot find (package|module) '([^']*)'/.exec(message)?.[2] === name;
    const state = absent ? "is not installed" : `is installed but does not load (${message.split("\n")[0].trim()})`;
    throw new CnsError(`${purpose} needs the package ${name}, which ${state}. Install it with \`${install}\`.`, {
      cause: error,
    });
  }
}
