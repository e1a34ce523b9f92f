// The twelve things that a person can be told to do with a camera. Directions are the camera's own, as its picture has them.

/** For each axis of a twist: the move for a negative amount, then for a positive one. */
export const MOVES_BY_AXIS = [
  ["left", "right"],
  ["up", "down"],
  ["back", "closer"],
  // A camera that turns upwards about the part travels downwards, and one that turns to the right travels to the left.
  ["swing-up", "swing-down"],
  ["swing-right", "swing-left"],
  ["anticlockwise", "clockwise"],
] as const;

export type Move = (typeof MOVES_BY_AXIS)[number][number];

const SLIDE = "Slide the camera, without turning it.";
const ROLL = "Turn the camera like a steering wheel.";

export const MOVE_WORDS: Record<Move, { headline: string; detail: string }> = {
  left: { headline: "Move left", detail: SLIDE },
  right: { headline: "Move right", detail: SLIDE },
  up: { headline: "Move up", detail: "Slide the camera towards the top of its picture." },
  down: { headline: "Move down", detail: "Slide the camera towards the bottom of its picture." },
  back: { headline: "Move back", detail: "Pull the camera straight back." },
  closer: { headline: "Move closer", detail: "Push the camera straight ahead." },
  "swing-up": { headline: "Swing up", detail: "Go up around the part, and aim down to keep it in place." },
  "swing-down": { headline: "Swing down", detail: "Go down around the part, and aim up to keep it in place." },
  "swing-right": { headline: "Swing right", detail: "Go right around the part, and aim left to keep it in place." },
  "swing-left": { headline: "Swing left", detail: "Go left around the part, and aim right to keep it in place." },
  anticlockwise: { headline: "Turn anticlockwise", detail: ROLL },
  clockwise: { headline: "Turn clockwise", detail: ROLL },
};
