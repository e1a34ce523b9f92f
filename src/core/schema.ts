// Checks options and configuration against a zod schema, with messages that name the key, the value and the way out.
import * as z from "zod";
import { CnsError } from "./errors.js";
import { show, suggest } from "./spelling.js";

/** An object that refuses unknown keys, and offers the nearest known one. */
export function strictObject<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) => (issue.code === "unrecognized_keys" ? suggest(issue.keys[0], Object.keys(shape)) : undefined),
  });
}

export const callable = z.custom<(...args: never[]) => unknown>((value) => typeof value === "function", "a function");

const TYPE_NAMES: Record<string, string> = {
  boolean: "true or false",
  string: "text",
  number: "a finite number",
  int: "a whole number",
  array: "a list",
  object: "an object",
  record: "an object",
};

/** Completes "… must be". A schema's own `error` text takes this place. */
function expectation(issue: z.core.$ZodRawIssue): string | undefined {
  const length = "origin" in issue && (issue.origin === "array" || issue.origin === "string") ? "of length " : "";
  if (issue.code === "invalid_type") return TYPE_NAMES[issue.expected] ?? issue.expected;
  if (issue.code === "too_small") return `${length}${issue.inclusive ? "at least" : "above"} ${issue.minimum}`;
  if (issue.code === "too_big") return `${length}${issue.inclusive ? "at most" : "below"} ${issue.maximum}`;
  if (issue.code === "invalid_value") return `one of ${issue.values.map(show).join(", ")}`;
  return undefined;
}

/** `where` starts the message: "Pipeline.create", or `The configuration "pipeline.json"`. */
export function check<Schema extends z.ZodType>(schema: Schema, value: unknown, where: string): z.output<Schema> {
  const result = schema.safeParse(value, { reportInput: true, error: expectation });
  if (result.success) return result.data;
  // A misspelt key also leaves the right one missing; the spelling is the cause.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  const key = issue.path.map(String).join(".");
  if (issue.code === "unrecognized_keys") {
    throw new CnsError(`${where}: the key ${show(issue.keys[0])}${key && ` in "${key}"`} is unknown. ${issue.message}`);
  }
  const found = issue.input === undefined ? "missing" : show(issue.input);
  throw new CnsError(`${where}: ${key ? `"${key}"` : "its content"} is ${found}, but must be ${issue.message}.`);
}
