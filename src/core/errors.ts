/** A mistake that the user can mend. The message names the value and the way out. */
export class CnsError extends Error {
  override readonly name: string = "CnsError";
}

/** The user ended the work, as with Ctrl-C. */
export class Interrupted extends CnsError {}

/** A goal picture that is well formed, but shows too little to servo to. */
export class UnusableGoal extends CnsError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const warned = new Set<string>();
let report = (message: string): void => console.warn(`warning: ${message}`);

/** Hands warnings to `listener` instead, until the function that it returns is called. */
export function redirectWarnings(listener: (message: string) => void): () => void {
  const previous = report;
  report = listener;
  return () => void (report = previous);
}

/** Writes a warning to standard error, once for each distinct text, so that a control loop cannot flood it. */
export function warn(message: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  report(message);
}
