// "Did you mean …?" for names that people type.

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const next = [i];
    for (let j = 1; j <= b.length; j++) {
      next[j] = Math.min(row[j] + 1, next[j - 1] + 1, row[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
    }
    row = next;
  }
  return row[b.length];
}

/** The known name that was probably meant, if one is near enough. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const distances = known.map((name) => editDistance(typed.slice(0, 64).toLowerCase(), name.toLowerCase()));
  const least = Math.min(...distances);
  return least <= Math.max(2, typed.length / 3) && least < typed.length ? known[distances.indexOf(least)] : undefined;
}

/** A sentence that offers the nearest known name, and one that lists them all. */
export function suggest(typed: string, known: readonly string[]): string {
  const guess = nearest(typed, known);
  return `${guess ? `Did you mean "${guess}"? ` : ""}Choose from ${known.join(", ")}.`;
}

/** A value as a message shows it: short, whatever it is. */
export function show(value: unknown): string {
  if (Array.isArray(value)) {
    const short = value.length <= 16 && value.every((item) => typeof item === "number");
    return short ? `[${value.join(", ")}]` : `a list of ${value.length}`;
  }
  if (typeof value === "string") return JSON.stringify(value.length > 80 ? `${value.slice(0, 77)}...` : value);
  if (value instanceof Promise) return "a Promise (is an await missing?)";
  if (ArrayBuffer.isView(value)) return `a ${value.constructor.name}`;
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
