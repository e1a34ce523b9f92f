// One sound input of an exported step, and each way of spoiling it that must give `ok` 0.
const goal = [-0.2, -0.2, 0.2, -0.1, 0.1, 0.2, -0.1, 0.1, 0.3, 0.3, 0, -0.3];
const withFirst = (values, first) => [first, ...values.slice(1)];

export const SOUND_INPUTS = {
  goal,
  cluster_of: [0, 0, 1, 1, 2, 2],
  centres: [0, 2, 4],
  distance: [0.3],
  points: goal.map((value) => 0.8 * value + 0.05),
  visible: [1, 1, 1, 1, 1, 1],
};

export const FAULTS = {
  "a negative distance": { distance: [-0.3] },
  "a distance of zero": { distance: [0] },
  "an infinite distance": { distance: [Infinity] },
  "NaN as the distance": { distance: [NaN] },
  "a goal in pixels": { goal: goal.map((value) => 320 + 500 * value) },
  "NaN in a hidden goal point": { goal: withFirst(goal, NaN), visible: [0, 1, 1, 1, 1, 1] },
  "points in pixels": { points: goal.map((value) => 320 + 500 * value) },
  "NaN as every flag": { visible: Array(6).fill(NaN) },
  "a centre of another cluster": { centres: [0, 4, 2] },
  "one centre twice": { centres: [0, 0, 4] },
  "an empty cluster": { cluster_of: [0, 0, 0, 0, 2, 2] },
};

/** ONNX counts these from the end, and tfjs throws. */
export const NEGATIVE_INDICES = {
  "a cluster of -1": { cluster_of: [0, 0, 1, 1, 2, -1] },
  "a centre of -1": { centres: [0, 2, -1] },
};
