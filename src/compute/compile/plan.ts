// Runs a schedule inside WebAssembly, a stage at a time. At these sizes, calling each kernel from JavaScript, with a
// tensor for its result, costs more than the kernel does.
import { allocate, free, heapBuffer, PADDING_BYTES } from "../heap.js";
import { interpret, KERNELS, work } from "../kernels.js";
import { keyOf, sizeAt, type Dimensions, type Extent, type Schedule } from "./schedule.js";

const CACHE_LINE_BYTES = 64;
/** A call begins with its kernel and its length. */
const HEADER_WORDS = 2;
const PRODUCTS = ["dense", "transposedProduct"];

const roundUp = (bytes: number, unit: number): number => unit * Math.ceil(bytes / unit);

/** One allocation that holds several buffers, each aligned for vectors. */
class Block {
  readonly addresses: Uint32Array;
  readonly #start: number;

  constructor(
    readonly extents: Extent[],
    readonly dimensions: Dimensions,
  ) {
    const bytesOf = (extent: Extent): number => roundUp(4 * sizeAt(extent, dimensions), 16) + PADDING_BYTES;
    let bytes = CACHE_LINE_BYTES;
    for (const extent of extents) bytes += bytesOf(extent);
    this.#start = allocate(bytes);
    this.addresses = new Uint32Array(extents.length);
    let address = roundUp(this.#start, CACHE_LINE_BYTES);
    for (let i = 0; i < extents.length; i++) {
      this.addresses[i] = address;
      address += bytesOf(extents[i]);
    }
  }

  floatsAt(place: number): Float32Array {
    return new Float32Array(heapBuffer(), this.addresses[place], sizeAt(this.extents[place], this.dimensions));
  }

  dispose(): void {
    free(this.#start);
  }
}

/** Values that are allocated together. Their addresses stand side by side in the plan's table, from `first` on. */
interface Group {
  first: number;
  extents: Extent[];
  /** From a value's number to its place in the group. */
  places: Map<number, number>;
}

/** What one run of a stage keeps: its inputs, its outputs, and what later stages read. It starts with any content. */
export class Frame extends Block {
  constructor(
    readonly stage: number,
    readonly group: Group,
    dimensions: Dimensions,
  ) {
    super(group.extents, dimensions);
  }

  /** An input or an output, in place. The view is void once the heap grows, so use it at once. */
  floats(value: number): Float32Array {
    return this.floatsAt(this.group.places.get(value)!);
  }
}

export class Plan {
  readonly #schedule: Schedule;
  readonly #groups: Group[] = [];
  readonly #constants: Block;
  /** The sizes among the arguments. They follow the addresses in the table. */
  readonly #sizes: Extent[] = [];
  readonly #firstSize: number;
  /** The table of all arguments, which begins with the addresses of the shared buffers. The code follows it. */
  readonly #table: number;
  readonly #code: { first: number; end: number }[] = [];
  /** For each stage, the sizes of its matrix products. */
  readonly #products: Extent[][][];
  #shared?: Block;

  constructor(schedule: Schedule, stageCount = 1) {
    this.#schedule = schedule;
    const { values, buffers } = schedule;
    const cells = values.map(({ buffer }) => buffer!);
    let cellCount = buffers.length;
    const gather = (stage: number | undefined): Group => {
      const group: Group = { first: cellCount, extents: [], places: new Map() };
      values.forEach((value, number) => {
        const isKept = value.buffer === undefined && (value.isNeeded || value.isPort);
        if (!isKept || stage !== (value.constant ? undefined : value.stage)) return;
        group.places.set(number, group.extents.push(value.size) - 1);
        cells[number] = cellCount++;
      });
      return group;
    };
    for (let stage = 0; stage < stageCount; stage++) this.#groups.push(gather(stage));
    const constants = gather(undefined);
    this.#firstSize = cellCount;

    const products = values.filter(({ kernel, isNeeded }) => isNeeded && kernel && PRODUCTS.includes(kernel));
    this.#products = this.#groups.map((_, stage) =>
      products.filter((call) => call.stage === stage).map((call) => call.sizes),
    );
    const stages = this.#groups.map((_, stage) => this.#callsOf(stage, cells));
    const tableWords = cellCount + this.#sizes.length;
    const words = stages.flat().reduce((sum, call) => sum + HEADER_WORDS + call.cells.length, tableWords);
    this.#table = allocate(4 * words);
    this.#constants = new Block(constants.extents, []);
    const memory = new Uint32Array(heapBuffer(), this.#table, words);
    memory.set(this.#constants.addresses, constants.first);
    for (const [number, place] of constants.places) {
      new Uint8Array(heapBuffer()).set(values[number].constant!, this.#constants.addresses[place]);
    }
    let at = tableWords;
    for (const calls of stages) {
      const first = this.#table + 4 * at;
      for (const call of calls) {
        memory[at++] = call.kernel;
        memory[at++] = 4 * (HEADER_WORDS + call.cells.length);
        for (const cell of call.cells) memory[at++] = this.#table + 4 * cell;
      }
      this.#code.push({ first, end: this.#table + 4 * at });
    }
  }

  /** Whether anything reads this input. */
  reads(input: number): boolean {
    return this.#schedule.values[input].isNeeded;
  }

  /** The caller disposes it. */
  frame(stage: number, dimensions: Dimensions): Frame {
    return new Frame(stage, this.#groups[stage], dimensions);
  }

  /** Runs the stage of `frame`, which uses the frames of `others` too. */
  run(frame: Frame, ...others: Frame[]): void {
    this.runAt(frame.dimensions, frame, others);
  }

  /** The same with the dimensions of another frame. They must agree where they size this one. */
  runAt(dimensions: Dimensions, frame: Frame, others: Frame[]): void {
    if (!this.#shared?.dimensions.every((rows, i) => rows === dimensions[i])) this.#resize(dimensions);
    const table = new Uint32Array(heapBuffer(), this.#table, this.#firstSize);
    for (const { addresses, group } of [frame, ...others]) table.set(addresses, group.first);
    const { first, end } = this.#code[frame.stage];
    interpret(first, end);
    for (const [m, k, n] of this.#products[frame.stage]) {
      work.flops += 2 * sizeAt(m, dimensions) * sizeAt(k, dimensions) * sizeAt(n, dimensions);
    }
  }

  dispose(): void {
    this.#shared?.dispose();
    this.#constants.dispose();
    free(this.#table);
  }

  #resize(dimensions: Dimensions): void {
    this.#shared?.dispose();
    this.#shared = undefined; // the next allocation may fail
    this.#shared = new Block(this.#schedule.buffers, dimensions);
    const table = new Uint32Array(heapBuffer(), this.#table, this.#firstSize + this.#sizes.length);
    table.set(this.#shared.addresses);
    this.#sizes.forEach((size, i) => (table[this.#firstSize + i] = sizeAt(size, dimensions)));
  }

  /** Each call's kernel, and the table's cell for each of its arguments. */
  #callsOf(stage: number, cells: number[]): { kernel: number; cells: number[] }[] {
    const sizeCells = new Map<number, number>();
    const cellOf = (size: Extent): number => {
      const key = keyOf(size);
      if (!sizeCells.has(key)) sizeCells.set(key, this.#firstSize + this.#sizes.push(size) - 1);
      return sizeCells.get(key)!;
    };
    const absent = cellOf({ factor: 0 });
    const calls = [];
    for (const [number, value] of this.#schedule.values.entries()) {
      if (!value.kernel || !value.isNeeded || value.stage !== stage) continue;
      const args = value.kernel === "addTo" ? [] : [cells[number]];
      for (const input of value.inputs) args.push(input === undefined ? absent : cells[input]);
      for (const size of value.sizes) args.push(cellOf(size));
      calls.push({ kernel: KERNELS.indexOf(value.kernel), cells: args });
    }
    return calls;
  }
}
