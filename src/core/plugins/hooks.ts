// Node's resolution hook for plug-ins. A plug-in may lie where no package is installed, or beside another copy of this
// one. Either way it must get the modules that are running: their registries, and their one tfjs engine.
import * as module from "node:module";
import { pathToFileURL } from "node:url";
import { packagePath } from "../package-path.js";

const SHARED = /^(cns-servo(\/|$)|@tensorflow\/tfjs-core$)/;
const BUILT_URL = pathToFileURL(packagePath("dist", "core", "plugins", "hooks.js")).href;

/** Resolves the shared packages as if this file imported them. */
export function resolve<Result>(
  specifier: string,
  context: object,
  next: (specifier: string, context: object) => Result,
): Result {
  return next(specifier, SHARED.test(specifier) ? { ...context, parentURL: BUILT_URL } : context);
}

let installed = false;

/** Node cannot take a hook back, so this holds for the rest of the thread's life. */
export function shareRunningPackages(): void {
  if (installed) return;
  installed = true;
  // Since Node 22.15 a hook needs no thread of its own.
  const { registerHooks } = module as { registerHooks?(hooks: { resolve: typeof resolve }): void };
  if (registerHooks) registerHooks({ resolve });
  else module.register(BUILT_URL);
}
