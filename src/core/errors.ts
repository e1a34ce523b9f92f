/** A mistake that the user can mend. The message names the value and the way out. */
export class CnsError extends Error {
  override readonly name: string = "CnsError";
}

/** The user ended the work, as with Ctrl-C. */
export class Interrupted extends CnsError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const warned = new Set<string>();

/** Writes a warning to standard error, once for each distinct text, so that a control loop cannot flood it. */
export function warn(message: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  console.warn(`warning: ${message}`);
}
