import { move } from "../../src/geometry/pose.js";

/** Half a metre above the origin, looking down. */
const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, 0.5] };

/** The least that a user's environment gives: a square of marks with two posts in it, and one start. */
export const SQUARE_SCENE = {
  scenePoints: [
    [0.1, 0.1, 0],
    [-0.1, 0.1, 0],
    [-0.1, -0.1, 0],
    [0.1, -0.1, 0],
    [0.03, 0.01, 0.05],
    [-0.02, 0.04, 0.03],
  ],
  wMgoal,
  start: () => move(wMgoal, [0.03, -0.02, -0.05, 0, 0, 0.2], 1),
};
