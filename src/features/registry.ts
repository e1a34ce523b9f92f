// The one table of detectors, descriptors and matchers, by name, with their validated parameters.
import { z } from "zod";
import { CnsError } from "../core/errors.js";
import { noteRegistration, refuseIfOutOfReach } from "../core/plugins/registrations.js";
import {
  type Algorithm,
  type AlgorithmContext,
  type AlgorithmSettings,
  defineAlgorithm,
  type Factory,
  type Parts,
  type Registry,
  type Role,
} from "./algorithm.js";

// A catalogue lists algorithms with their parameters. All are read at the first look-up, so each imports little, and
// loads an algorithm's code when one is built.
const CATALOGUES: (() => Promise<{ ALGORITHMS: readonly Algorithm[] }>)[] = [
  () => import("./detectors/orb-sift-akaze.js"),
  () => import("./detectors/catalogue.js"),
  () => import("./descriptors/catalogue.js"),
  () => import("./matching/catalogue.js"),
  () => import("./learned/catalogue.js"),
];

const registered = new Map<string, Algorithm>();
let shipped: Promise<Algorithm[]> | undefined;

/** Makes an algorithm available in detector strings. It takes the place of a shipped one of the same name. */
export function registerAlgorithm<Schema extends z.ZodObject>(algorithm: Algorithm<Schema>): void {
  const { name, detector, descriptor, matcher, goalMatcher, adapter } = algorithm;
  if (typeof name !== "string" || !/^[\w-]+$/.test(name)) {
    throw new CnsError(`The algorithm name ${JSON.stringify(name)} may hold only letters, digits, "_" and "-".`);
  }
  if (![detector, descriptor, matcher, goalMatcher, adapter].some((factory) => typeof factory === "function")) {
    throw new CnsError(
      `${name} has no role. Give it a detector, descriptor, matcher, goalMatcher or adapter function.`,
    );
  }
  if (registered.has(name.toLowerCase())) throw new CnsError(`${name} is registered already. Choose another name.`);
  registered.set(name.toLowerCase(), defineAlgorithm(algorithm));
  noteRegistration("algorithm", name);
}

export async function listAlgorithms(): Promise<Algorithm[]> {
  shipped ??= Promise.all(CATALOGUES.map((load) => load())).then((all) => all.flatMap((one) => one.ALGORITHMS));
  return [...(await shipped).filter(({ name }) => !registered.has(name.toLowerCase())), ...registered.values()];
}

function namesOf(algorithms: readonly Algorithm[], role: Role | "adapter"): string {
  return algorithms.flatMap((algorithm) => (algorithm[role] ? [algorithm.name] : [])).join(", ");
}

function isNamed({ name, aliases = [] }: Algorithm, typed: string): boolean {
  return [name, ...aliases].some((known) => known.toLowerCase() === typed.toLowerCase());
}

function lookUp(all: readonly Algorithm[], name: string): Algorithm | undefined {
  const wanted = name.toLowerCase();
  const exact = all.findLast((algorithm) => isNamed(algorithm, name));
  if (exact) return exact;
  const outer = all.find((algorithm) => algorithm.adapter && wanted.startsWith(algorithm.name.toLowerCase()));
  const inner = outer && lookUp(all, name.slice(outer.name.length));
  if (!outer || !inner?.detector) return undefined;
  return {
    name: outer.name + inner.name,
    partners: { ...(inner.descriptor && { descriptor: inner.name }), ...inner.partners },
    detector: (_, context) => outer.adapter!(inner.name, parametersOf(outer, context), context, REGISTRY),
  };
}

/** The algorithm of that name, in any letter case, or an error that lists the known ones. */
export async function findAlgorithm(name: string): Promise<Algorithm> {
  // By its ending, since an adapter's name may come first.
  refuseIfOutOfReach("algorithm", (known) => name.toLowerCase().endsWith(known.toLowerCase()));
  const all = await listAlgorithms();
  const found = name.length <= 100 ? lookUp(all, name) : undefined;
  if (found) return found;
  const groups = {
    Detectors: namesOf(all, "detector"),
    "Prefixes for a detector": namesOf(all, "adapter"),
    Descriptors: namesOf(all, "descriptor"),
    Matchers: namesOf(all, "matcher"),
    "Matchers of whole images": namesOf(all, "goalMatcher"),
  };
  const known = Object.entries(groups).flatMap(([title, names]) => (names ? [`${title}: ${names}.`] : []));
  throw new CnsError(`${JSON.stringify(name.slice(0, 100))} is not a known algorithm. ${known.join(" ")}`);
}

export function parametersOf(
  algorithm: Algorithm,
  context: AlgorithmContext,
  overrides?: object,
): Record<string, unknown> {
  const { name, parameters: schema = z.object({}) } = algorithm;
  const given = Object.entries(context.parameters ?? {}).find(([key]) => isNamed(algorithm, key));
  const values: Record<string, unknown> = {
    ...(context.seedsOnly && algorithm.seedDefaults),
    ...given?.[1],
    ...overrides,
  };
  const known = Object.keys(schema.shape);
  const stray = Object.keys(values).find((key) => !known.includes(key));
  if (stray !== undefined) {
    const choice = known.length ? `Choose from ${known.join(", ")}.` : "It takes none.";
    throw new CnsError(`${name} has no parameter ${JSON.stringify(stray)}. ${choice}`);
  }
  const result = schema.safeParse(values);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0];
  if (path.length === 0) throw new CnsError(`The parameters of ${name} do not fit together. ${message}.`);
  const value = values[String(path[0])];
  const shown = typeof value === "number" ? String(value) : JSON.stringify(value);
  throw new CnsError(`The parameter ${name}.${path.join(".")} cannot be ${shown}. ${message}.`);
}

/** Refuses misspelt algorithms, misspelt keys and bad values, also for algorithms that are not in use. */
export async function checkParameters({ parameters = {} }: AlgorithmSettings): Promise<void> {
  const isObject = (value: unknown): boolean => typeof value === "object" && value !== null && !Array.isArray(value);
  if (!isObject(parameters) || !Object.values(parameters).every(isObject)) {
    const example = '{ "ORB": { "maxKeypoints": 800 } }';
    throw new CnsError(`parameters is ${JSON.stringify(parameters)}. Give them by algorithm, as in ${example}.`);
  }
  const seen = new Set<string>();
  for (const name of Object.keys(parameters)) {
    const algorithm = await findAlgorithm(name);
    if (seen.has(algorithm.name)) throw new CnsError(`parameters names ${algorithm.name} twice. Join the two entries.`);
    seen.add(algorithm.name);
    parametersOf(algorithm, { parameters });
  }
}

/** Builds one part by name: `await createPart("detector", "ORB")`. `overrides` win over the context's parameters. */
export async function createPart<R extends Role>(
  role: R,
  name: string,
  context: AlgorithmContext = {},
  overrides?: Record<string, unknown>,
): Promise<Parts[R]> {
  const algorithm = await findAlgorithm(name);
  const factory = algorithm[role] as Factory<z.ZodObject, Parts[R]> | undefined;
  if (!factory) {
    throw new CnsError(`${algorithm.name} is not a ${role}. Choose from ${namesOf(await listAlgorithms(), role)}.`);
  }
  return factory(parametersOf(algorithm, context, overrides), context, REGISTRY);
}

export const REGISTRY: Registry = { findAlgorithm, parametersOf, createPart };
