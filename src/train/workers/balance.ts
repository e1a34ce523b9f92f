// Deals a batch's slots to the workers, so that all are done at the same time. Scenes differ a hundredfold in size.
// It counts points and never looks at the clock, so one seed still gives one run.

/** What a slot will hold in the next update. */
export interface Upcoming {
  /** Its place in the batch. */
  number: number;
  points: number;
  /** The episode has not begun, so any worker can draw it again from its seed. */
  isNew: boolean;
}

/** An exchange makes each of two workers draw an episode again, so it must save this share of a worker's points. */
const LEAST_GAIN = 0.01;

export function dealInTurn(batchSize: number, workers: number): number[][] {
  const numbers = [...Array(batchSize).keys()];
  return Array.from({ length: workers }, (_, worker) => numbers.filter((number) => number % workers === worker));
}

const pointsIn = (slots: Upcoming[]): number => slots.reduce((sum, { points }) => sum + points, 0);

/** Makes the exchange that shortens the longer list of the two the most, if one is worth it. */
function exchange(heavy: Upcoming[], light: Upcoming[]): boolean {
  const gap = pointsIn(heavy) - pointsIn(light);
  let best: { gain: number; from?: number; to?: number } = { gain: LEAST_GAIN * pointsIn(heavy) };
  heavy.forEach((given, from) => {
    light.forEach((taken, to) => {
      const moved = given.points - taken.points;
      const gain = Math.min(moved, gap - moved);
      if (given.isNew && taken.isNew && gain > best.gain) best = { gain, from, to };
    });
  });
  if (best.from === undefined || best.to === undefined) return false;
  const given = heavy[best.from];
  heavy[best.from] = light[best.to];
  light[best.to] = given;
  return true;
}

/** The slots' numbers for each worker. Each keeps as many as it had, since a slot has a cost apart from its points. */
export function balance(held: readonly Upcoming[][]): number[][] {
  const lists = held.map((slots) => [...slots]);
  for (let exchanged = true; exchanged;) {
    const [heaviest, ...others] = lists.toSorted((a, b) => pointsIn(b) - pointsIn(a));
    exchanged = others.toReversed().some((light) => exchange(heaviest, light));
  }
  return lists.map((slots) => slots.map(({ number }) => number).sort((a, b) => a - b));
}
