export type RandomState = [number, number, number, number];

function mix(value: number): number {
  let z = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  z = Math.imul(z ^ (z >>> 13), 0xc2b2ae35);
  return z ^ (z >>> 16);
}

/** Seeded random numbers (the SFC32 generator), with a state that can be saved. */
export class Random {
  readonly #state = new Int32Array(4);

  /** Several numbers name an independent stream: `new Random(seed, episode)`. */
  constructor(...seeds: number[]) {
    for (let word = 0; word < 4; word++) {
      let hash = mix(word + 0x9e3779b9);
      for (const seed of seeds) hash = mix(mix(hash + (seed | 0)) + Math.floor(seed / 2 ** 32) + word);
      this.#state[word] = hash;
    }
    for (let i = 0; i < 8; i++) this.unit();
  }

  get state(): RandomState {
    return [...this.#state] as RandomState;
  }

  set state(state: RandomState) {
    this.#state.set(state);
  }

  /** Uniform in [0, 1). */
  unit(): number {
    const s = this.#state;
    const result = (s[0] + s[1] + s[3]++) >>> 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = s[2] + (s[2] << 3);
    s[2] = ((s[2] << 21) | (s[2] >>> 11)) + result;
    return result / 2 ** 32;
  }

  between(low: number, high: number): number {
    return low + (high - low) * this.unit();
  }

  /** Uniform in the logarithm. */
  logBetween(low: number, high: number): number {
    return low * (high / low) ** this.unit();
  }

  /** A whole number in [0, count). */
  index(count: number): number {
    return Math.floor(count * this.unit());
  }

  chance(probability: number): boolean {
    return this.unit() < probability;
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.unit())) * Math.cos(2 * Math.PI * this.unit());
  }

  pick<T>(items: readonly T[]): T {
    return items[this.index(items.length)];
  }

  /** Shuffles in place. */
  shuffle<T>(items: T[]): T[] {
    for (let i = items.length - 1; i > 0; i--) {
      const j = this.index(i + 1);
      [items[i], items[j]] = [items[j], items[i]];
    }
    return items;
  }
}
