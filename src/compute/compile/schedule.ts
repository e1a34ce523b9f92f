// From two listings of one computation to a schedule for any sizes: the calls that are needed, and where values live.
import type { Listing, Value } from "./listing.js";

/** The numbers of rows that may change from run to run, such as those of points, clusters and graphs. */
export type Dimensions = readonly number[];

/** `factor` times one of the dimensions, or `factor` alone. */
export interface Extent {
  factor: number;
  dimension?: number;
}

export interface Sample {
  listing: Listing;
  dimensions: Dimensions;
}

export interface Scheduled extends Omit<Value, "size" | "sizes"> {
  size: Extent;
  sizes: Extent[];
  /** An output depends on it. */
  isNeeded: boolean;
  /** For a value that only its own stage reads: which of the shared buffers holds it. */
  buffer?: number;
}

export interface Schedule {
  values: Scheduled[];
  buffers: Extent[];
}

export const sizeAt = ({ factor, dimension }: Extent, dimensions: Dimensions): number =>
  dimension === undefined ? factor : factor * dimensions[dimension];

/** One number for each extent, to look it up by. */
export const keyOf = ({ factor, dimension = -1 }: Extent): number => 16 * factor + dimension + 1;

const haveSameItems = <T>(a: T[], b: T[]): boolean => a.length === b.length && a.every((item, i) => item === b[i]);

function isSameCall(a: Value, b: Value): boolean {
  if (a.constant || b.constant) return Boolean(a.constant && b.constant?.equals(a.constant));
  return a.kernel === b.kernel && a.stage === b.stage && haveSameItems(a.inputs, b.inputs);
}

/** Undefined unless both make the same calls, with sizes that are the same or in proportion to a dimension. */
function generalise(first: Sample, second: Sample): Scheduled[] | undefined {
  const others = second.listing.values;
  if (!first.listing.isComplete || !second.listing.isComplete || first.listing.values.length !== others.length) return;
  let fits = true;
  const fit = (a: number, b: number): Extent => {
    if (a === b) return { factor: a, dimension: undefined };
    const dimension = first.dimensions.findIndex((rows, i) => a % rows === 0 && a * second.dimensions[i] === b * rows);
    fits &&= dimension >= 0;
    return { factor: a / first.dimensions[dimension], dimension };
  };
  const values = first.listing.values.map((value, number): Scheduled => {
    const { kernel, stage, inputs, constant, isPort } = value;
    const other = others[number];
    fits &&= isSameCall(value, other);
    const size = fit(value.size, other.size);
    const sizes = value.sizes.map((one, i) => fit(one, other.sizes[i]));
    return { kernel, stage, inputs, constant, isPort, size, sizes, isNeeded: false, buffer: undefined };
  });
  return fits ? values : undefined;
}

/** Gives the last reader of each value, or Infinity if it must outlast its stage. */
function markNeeded(values: Scheduled[]): number[] {
  const lastReader = values.map(({ kernel, isPort }): number => (isPort || !kernel ? Infinity : 0));
  for (let number = values.length - 1; number >= 0; number--) {
    const value = values[number];
    value.isNeeded ||= value.kernel === "addTo" || Boolean(value.kernel && value.isPort);
    if (!value.isNeeded) continue;
    for (const input of value.inputs) {
      if (input === undefined) continue;
      values[input].isNeeded = true;
      lastReader[input] = Math.max(lastReader[input], values[input].stage === value.stage ? number : Infinity);
    }
  }
  return lastReader;
}

/** A value takes the buffer of its size that came free last, which is likely to be in the cache. */
function shareBuffers(values: Scheduled[], lastReader: number[]): Extent[] {
  const buffers: Extent[] = [];
  const idle = new Map<number, number[]>();
  values.forEach((value, number) => {
    if (!value.isNeeded || !value.kernel) return;
    if (lastReader[number] < Infinity)
      value.buffer = idle.get(keyOf(value.size))?.pop() ?? buffers.push(value.size) - 1;
    value.inputs.forEach((input, place) => {
      if (input === undefined || lastReader[input] !== number || value.inputs.indexOf(input) < place) return;
      const key = keyOf(values[input].size);
      if (!idle.has(key)) idle.set(key, []);
      idle.get(key)!.push(values[input].buffer!);
    });
  });
  return buffers;
}

/**
 * Undefined if the computation cannot be repeated from a list. Two listings show what one cannot: a constant that was
 * drawn at random, or calls that depend on a size or a counter.
 */
export function scheduleOf(first: Sample, second: Sample): Schedule | undefined {
  const values = generalise(first, second);
  return values && { values, buffers: shareBuffers(values, markNeeded(values)) };
}
