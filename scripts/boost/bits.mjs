// BinBoost's bits: each is the sign of a weighted sum of weak learners. Bit i starts as the i-th boosted learner and
// may draw on those most like it. All weights are then fitted together, so that a patch's partner is nearer than its
// nearest rival. (Fitted one bit after another, as in the paper, they come out too much alike on so few pairs.)
import { gram, toBytes } from "./boosting.mjs";

const BATCH = 96;
const LENGTHS = [64, 128, 256];
/** By how much the partner's mean agreement, from -1 to 1, should beat the rival's. */
const MARGIN = 0.35;

function chooseMembers(learners, bits, terms) {
  const likeness = gram(learners.map(({ answers }) => answers.subarray(0, 2000)));
  const nearest = (bit) => {
    const row = likeness.getRow(bit).map(Math.abs);
    return [...row.keys()].sort((a, b) => row[b] - row[a]).slice(0, terms);
  };
  return Uint16Array.from(Array.from({ length: bits }, (_, bit) => nearest(bit)).flat());
}

/** For each patch of the batch, how its soft bits should move. Patches 2i and 2i + 1 are partners. */
function pulls(soft, bits) {
  const agreement = (a, b) => {
    let sum = 0;
    for (let bit = 0; bit < bits; bit++) sum += a[bit] * b[bit];
    return sum / bits;
  };
  const moves = soft.map(() => new Float32Array(bits));
  for (let own = 0; own < soft.length; own += 2) {
    let [rival, nearest] = [0, -Infinity];
    for (let other = 1; other < soft.length; other += 2) {
      const near = other === own + 1 ? -Infinity : agreement(soft[own], soft[other]);
      if (near > nearest) [rival, nearest] = [other, near];
    }
    if (agreement(soft[own], soft[own + 1]) > nearest + MARGIN) continue;
    for (let bit = 0; bit < bits; bit++) {
      moves[own][bit] += soft[own + 1][bit] - soft[rival][bit];
      moves[own + 1][bit] += soft[own][bit];
      moves[rival][bit] -= soft[own][bit];
    }
  }
  return moves;
}

/** The first 64 and 128 bits are fitted to work alone too. */
export function learnBits(learners, terms, steps, random) {
  const members = chooseMembers(learners, LENGTHS.at(-1), terms);
  const weights = Float32Array.from(members, (_, at) => (at % terms === 0 ? 1 : 0));
  const patches = Array.from(learners[0].answers, (_, patch) =>
    Int8Array.from(learners, ({ answers }) => answers[patch]),
  );
  const momentum = new Float32Array(weights.length);
  for (let step = 0; step < steps; step++) {
    const bits = LENGTHS[step % LENGTHS.length];
    const pairs = new Set(Array.from({ length: BATCH }, () => 2 * random.index(patches.length / 2)));
    const batch = [...pairs].flatMap((first) => [patches[first], patches[first + 1]]);
    // tanh stands in for the sign, which has no slope.
    const soft = batch.map((answers) =>
      new Float32Array(bits).map((_, bit) => {
        let sum = 0;
        for (let at = bit * terms; at < (bit + 1) * terms; at++) sum += weights[at] * answers[members[at]];
        return Math.tanh(sum);
      }),
    );
    pulls(soft, bits).forEach((move, index) => {
      for (let bit = 0, answers = batch[index]; bit < bits; bit++) {
        const slope = move[bit] * (1 - soft[index][bit] ** 2);
        for (let at = bit * terms; slope !== 0 && at < (bit + 1) * terms; at++)
          momentum[at] += slope * answers[members[at]];
      }
    });
    const rate = (0.08 / BATCH) * (1 - step / steps);
    for (let at = 0; at < bits * terms; at++) {
      weights[at] += rate * momentum[at];
      momentum[at] *= 0.9;
    }
  }
  const rows = Array.from({ length: LENGTHS.at(-1) }, (_, bit) => [
    ...weights.subarray(bit * terms, (bit + 1) * terms),
  ]);
  return { members, weights: Int8Array.from(rows.flatMap((row) => toBytes(row, Math.max(...row.map(Math.abs))))) };
}
