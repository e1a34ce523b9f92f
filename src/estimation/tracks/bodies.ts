// Tells the target from what the camera carries: fingers, a cable, dirt, a clock. Those stand at their places in the
// goal in every frame, as the whole scene does at the goal. So a node that has been seen elsewhere is not carried, and
// nodes that have not must fill the picture to be taken for the scene.
import {
  type FrameReader,
  type GoalNodes,
  type Measurement,
  NO_WARP,
  type Request,
  type Sighting,
} from "../../tracking/sighting.js";

/** What a node lies on. */
export const BODY = { unknown: 0, target: 1, carried: 2, other: 3 } as const;

/** Distances from a node's place in the goal, in units of the finest detail. A finger may shake by a pixel or two. */
const DISTANCE = { exact: 0.3, shaken: 2.5, moved: 3.5 };
/** Standard deviations by which a node may be off and still count as exactly in place. */
const EXACT_SIGMAS = 3;
/** Unmoved nodes are the scene if they have this share of it all, and of each half and the middle. */
const FILLING = { whole: 0.4, zone: 0.2 };
/** With more of it all, hands may hide the middle, and nearly all of one half. */
const MOSTLY_FILLING = { whole: 0.5, zone: 0.07 };
/** A zone with less of the goal than this has no say. */
const SLIGHT_ZONE = 0.08;
/** Nodes that are looked for at their places in the goal in each frame, while the target is elsewhere. */
const AUDITS = 8;
/** If this share of the nodes seen elsewhere stand at their own places too, what was seen is a twin of them all. */
const TWIN_SHARE = 0.5;

export class Bodies {
  /** Seen at its place in the goal while the target was not. */
  readonly carried: Uint8Array;
  /** Seen away from that place, moving with the target. */
  readonly moved: Uint8Array;
  /** The salience of the nodes that were taken for carried and have since left their places. */
  released = 0;
  readonly #goal: GoalNodes;
  readonly #salience: number;
  /** The four halves, then the middle. */
  readonly #zones: number[][];
  #nextAudit = 0;

  constructor(goal: GoalNodes) {
    const { nodes, middle } = goal;
    const all = [...nodes.keys()];
    const radii = nodes.map(({ x, y }) => Math.hypot(x - middle[0], y - middle[1]));
    const reach = radii.reduce((most, radius, node) => (nodes[node].salience > 0 ? Math.max(most, radius) : most), 0);
    this.#goal = goal;
    this.#salience = nodes.reduce((sum, { salience }) => sum + salience, 0);
    this.carried = new Uint8Array(nodes.length);
    this.moved = new Uint8Array(nodes.length);
    this.#zones = [
      all.filter((node) => nodes[node].x < middle[0]),
      all.filter((node) => nodes[node].x >= middle[0]),
      all.filter((node) => nodes[node].y < middle[1]),
      all.filter((node) => nodes[node].y >= middle[1]),
      all.filter((node) => radii[node] < reach / 3),
    ];
  }

  /** From its place in the goal, in units of the finest detail. */
  distanceOf(node: number, place: { x: number; y: number }): number {
    const { x, y } = this.#goal.nodes[node];
    return Math.sqrt((place.x - x) ** 2 + (place.y - y) ** 2) / this.#goal.unitPx;
  }

  isAway(node: number, place: { x: number; y: number }): boolean {
    return (
      this.distanceOf(node, place) >
      Math.max(DISTANCE.moved, (EXACT_SIGMAS * this.#goal.worstErrorPx) / this.#goal.unitPx)
    );
  }

  /** Looks for nodes at their own places. Those that are `exact` are among those that are `near`. */
  findUnmoved(
    reader: FrameReader,
    wanted: readonly number[] = [...this.#goal.nodes.keys()],
  ): { exact: number[]; near: number[] } {
    const { nodes, unitPx } = this.#goal;
    const requests = wanted.map((node): Request => ({
      node,
      x: nodes[node].x,
      y: nodes[node].y,
      warp: NO_WARP,
      reachPx: DISTANCE.shaken * unitPx,
    }));
    const sighting = reader.measure(requests);
    const isWithin = (node: number, least: number): boolean => {
      const seen: Measurement | undefined = sighting[node];
      return (
        seen !== undefined &&
        this.distanceOf(node, seen) <= Math.max(least, (EXACT_SIGMAS * Math.sqrt(seen.acrossVariance)) / unitPx)
      );
    };
    const near = wanted.filter((node) => isWithin(node, DISTANCE.shaken));
    return { near, exact: near.filter((node) => isWithin(node, DISTANCE.exact)) };
  }

  /** Fingers reach in from a side, and leave the middle or the far half empty. */
  fillsPicture(found: readonly number[]): boolean {
    const { nodes, repeatability } = this.#goal;
    const salienceOf = (zone: readonly number[]): number => zone.reduce((sum, node) => sum + nodes[node].salience, 0);
    const whole = salienceOf(found) / this.#salience / repeatability;
    if (!(whole >= FILLING.whole)) return false;
    const isFound = new Set(found);
    const shareOf = (zone: number[]): number =>
      salienceOf(zone.filter((node) => isFound.has(node))) / salienceOf(zone) / repeatability;
    const isMost = whole >= MOSTLY_FILLING.whole;
    const least = isMost ? MOSTLY_FILLING.zone : FILLING.zone;
    const zones = isMost ? this.#zones.slice(0, -1) : this.#zones;
    return zones.every((zone) => salienceOf(zone) < SLIGHT_ZONE * this.#salience || shareOf(zone) >= least);
  }

  /** Whether enough of what is held has been seen away from its place, now or earlier, to be no part of the camera. */
  haveMoved(held: readonly number[], sighting: Sighting, reader: FrameReader): boolean {
    const isEnough = (count: number): boolean => 3 * count >= held.length;
    const known = held.filter((node) => this.moved[node]).length;
    return isEnough(known) || isEnough(known + this.#newlyMoved(held, sighting, reader).length);
  }

  noteHeld(held: readonly number[], sighting: Sighting, reader: FrameReader): void {
    for (const node of this.#newlyMoved(held, sighting, reader)) {
      this.moved[node] = 1;
      this.carried[node] = 0;
    }
  }

  markCarried(unmoved: readonly number[]): void {
    for (const node of unmoved) if (!this.moved[node]) this.carried[node] = 1;
  }

  /** Checks a few of the nodes that the target has elsewhere (`isDueAway`) for standing at their own places. */
  audit(reader: FrameReader, isDueAway: (node: number) => boolean): void {
    const { nodes } = this.#goal;
    const wanted: number[] = [];
    for (let tried = 0; tried < nodes.length && (reader.isCheap || wanted.length < AUDITS); tried++) {
      const node = (this.#nextAudit = (this.#nextAudit + 1) % nodes.length);
      // Any edge lies on some other edge by chance.
      if (!this.moved[node] && (nodes[node].kind === "corner" || this.carried[node]) && isDueAway(node))
        wanted.push(node);
    }
    const { near } = this.findUnmoved(reader, wanted);
    // A detector misses most of its keypoints in any one frame.
    for (const node of reader.isCheap ? [] : wanted) {
      if (this.carried[node] && !near.includes(node)) this.released += nodes[node].salience;
      this.carried[node] = 0;
    }
    this.markCarried(near);
  }

  /** A finger's print can fit elsewhere on the gripper too. A corner that still stands at its own place has not moved. */
  #newlyMoved(held: readonly number[], sighting: Sighting, reader: FrameReader): number[] {
    const away = held.filter((node) => !this.moved[node] && this.isAway(node, sighting[node]!));
    const corners = away.filter((node) => this.#goal.nodes[node].kind === "corner");
    if (corners.length === 0) return away;
    const atHome = new Set(this.findUnmoved(reader, corners).near);
    return atHome.size >= TWIN_SHARE * away.length ? [] : away.filter((node) => !atHome.has(node));
  }
}
