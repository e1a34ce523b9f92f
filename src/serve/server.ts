// Answers requests one at a time, in order, until the input ends.
//   first     { event: "ready", protocol, version, methods }
//   request   { id, method, params }
//   reply     { id, result, warnings } or { id, error: { kind, message }, warnings }
import * as z from "zod";
import { CnsError, redirectWarnings, UnusableGoal } from "../core/errors.js";
import { pluginAtFault } from "../core/plugins/load.js";
import { describeFailure } from "../core/plugins/user-code.js";
import { check, strictObject } from "../core/schema.js";
import { show, suggest } from "../core/spelling.js";
import { METHODS } from "./methods/index.js";
import { Session } from "./session.js";
import { decode, encode, type Packet, PROTOCOL, readPackets } from "./wire.js";

const REQUEST = strictObject({ id: z.unknown().optional(), method: z.string(), params: z.unknown().default({}) });

interface Failure {
  /** "goal": the picture shows too little to servo to. "mistake": the client can mend it. "internal": our fault. */
  kind: "goal" | "mistake" | "internal";
  message: string;
}

function failureOf(error: unknown): Failure {
  if (error instanceof CnsError) {
    return { kind: error instanceof UnusableGoal ? "goal" : "mistake", message: error.message };
  }
  const plugin = pluginAtFault(error);
  if (plugin) return { kind: "mistake", message: `The plug-in "${plugin}" failed: ${describeFailure(error)}` };
  const trace = error instanceof Error ? error.stack : String(error);
  return { kind: "internal", message: `cns failed in a way that it should not. Please report this:\n${trace}` };
}

/** Read apart from the rest, so that a request with a bad array is still answered by its id. */
function idOf({ json }: Packet): unknown {
  try {
    return JSON.parse(json).id ?? null;
  } catch {
    return null;
  }
}

async function answer(packet: Packet, session: Session): Promise<object> {
  try {
    const { method, params } = check(REQUEST, decode(packet), "The request");
    if (!Object.hasOwn(METHODS, method)) {
      throw new CnsError(`The method ${show(method)} is unknown. ${suggest(method, Object.keys(METHODS))}`);
    }
    return { result: (await METHODS[method](params, session, method)) ?? null };
  } catch (error) {
    return { error: failureOf(error) };
  }
}

export async function serve(input: AsyncIterable<Uint8Array>, write: (bytes: Uint8Array) => void): Promise<void> {
  const session = new Session((event, fields) => write(encode({ event, ...fields })));
  const warnings: string[] = [];
  const restoreWarnings = redirectWarnings((message) => warnings.push(message));
  try {
    session.emit("ready", { ...PROTOCOL, methods: Object.keys(METHODS) });
    for await (const packet of readPackets(input)) {
      const outcome = await answer(packet, session);
      write(encode({ id: idOf(packet), ...outcome, warnings: warnings.splice(0) }));
    }
  } finally {
    restoreWarnings();
    await session.close();
  }
}
