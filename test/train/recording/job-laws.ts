// What must hold in every recording of a job, worked out from the stored poses alone.
import { expect } from "vitest";
import { median } from "../../../src/core/statistics.js";
import { compose, invert, poseError, transformPoint } from "../../../src/geometry/pose.js";

/** Each visible match of a frame: its body, and its distances from its true place and from its place in the goal. */
export function matchesOf({ scenePoints, goalPoints }, { wMc, points, visible, bodies }, focalPx) {
  return scenePoints.flatMap((taught, node) => {
    if (!visible[node]) return [];
    const body = bodies.bodyOf[node];
    const [x, y, z] = transformPoint(invert(wMc), transformPoint(bodies.wMtaught[body], taught));
    const pxFrom = (u, v) => focalPx * Math.hypot(points[2 * node] - u, points[2 * node + 1] - v);
    return { body, missPx: pxFrom(x / z, y / z), movedPx: pxFrom(goalPoints[2 * node], goalPoints[2 * node + 1]) };
  });
}

export function isCarried({ wMgoal }, { wMc, bodies }, body) {
  return body > 0 && poseError(compose(bodies.wMtaught[body], wMgoal), wMc).mm < 0.01;
}

/** The target's matches lie where its poses put them, and outnumber those of any other body that is not carried. */
export function expectTrueLabels(goal, frames, focalPx) {
  const onTarget = [];
  for (const frame of frames) {
    const matches = matchesOf(goal, frame, focalPx);
    const sizeOf = (body) => matches.filter((match) => match.body === body && match.missPx < focalPx / 100).length;
    const rivals = [...frame.bodies.wMtaught.keys()].filter((body) => body > 0 && !isCarried(goal, frame, body));
    expect(sizeOf(0)).toBeGreaterThan(Math.max(3, ...rivals.map(sizeOf)));
    onTarget.push(...matches.filter(({ body }) => body === 0).map(({ missPx }) => missPx));
  }
  expect(median(onTarget)).toBeLessThan(1.5);
}
