// A person who holds a camera, and knows only the page's words. Camera axes: x right, y down, z ahead.
import { move } from "../../src/geometry/pose.js";

/** For each headline: the way to travel, and the way to turn, for a part at a distance of 1. */
const MEANINGS = {
  "Move right": [1, 0, 0, 0, 0, 0],
  "Move left": [-1, 0, 0, 0, 0, 0],
  "Move down": [0, 1, 0, 0, 0, 0],
  "Move up": [0, -1, 0, 0, 0, 0],
  "Move closer": [0, 0, 1, 0, 0, 0],
  "Move back": [0, 0, -1, 0, 0, 0],
  "Swing right": [1, 0, 0, 0, -1, 0],
  "Swing left": [-1, 0, 0, 0, 1, 0],
  "Swing down": [0, 1, 0, 1, 0, 0],
  "Swing up": [0, -1, 0, -1, 0, 0],
  "Turn clockwise": [0, 0, 0, 0, 0, 1],
  "Turn anticlockwise": [0, 0, 0, 0, 0, -1],
};
export const HEADLINES = Object.keys(MEANINGS);

/** The pose after obeying by `amount`: radians, or that share of the distance. Other words leave the camera where it is. */
export function obey(wMc, headline, amount, distanceM) {
  const meaning = MEANINGS[headline] ?? [0, 0, 0, 0, 0, 0];
  const twist = meaning.map((way, axis) => (axis < 3 ? way * distanceM : way));
  return move(wMc, twist, amount);
}
