// Finds the target in a frame with no help from earlier ones, and chooses among the motions that the frame holds.
import { DEGREE, norm, subtract } from "../../geometry/vector.js";
import { foundIn, salienceOf, type Sighting } from "../../tracking/sighting.js";
import { angleBetween, distanceFromGoal } from "../geometry/model.js";
import { hasEdges, isBenchAlone, isCredible, leastCorners, movesWithBench, supportOf } from "./support.js";
import type { Context } from "./context.js";
import { Track } from "./track.js";

/** Why no target was found. */
export type Absence = "nothing" | "unmoved" | "bench" | "ambiguous" | "unfaithful";

export interface Choice {
  track?: Track;
  /** The nodes that stand at their places in the goal while the track does not. */
  carried: number[];
  absence: Absence;
}

/** Unmoved nodes are not the scene unless the coarse shapes resemble the goal's this much. */
const LEAST_RESEMBLANCE = 0.35;
/** A small thing that has moved, in a picture that is much as in the goal, may be in a hand. It is not chased. */
const OUTWEIGHING = { coverage: 0.4, factor: 5, resemblance: 0.5 };
/** With this share of what should be in view, no harder search is made: near the goal, and from a search's round. */
const CLEAR_SHARE = { near: 0.8, corners: 0.45, edges: 0.5 };
/** Of each round's proposals, so many are fitted, if they have this share of the best track's salience. */
const FITTED = { most: 4, share: 0.5 };
/** What moves with the bench around a region counts this much against what does not. */
const BENCH_DISCOUNT = 0.6;
/** Another surface joins a track if the joint fit keeps this share of its nodes. So many are tried. */
const JOINING = { share: 0.6, most: 4 };
/** Among the repeats of a pattern, one wins by this factor in salience, or by being this many times nearer the goal. */
const REPEATS = { margin: 1.08, nearer: 3, mostSteps: 6 };
/** Tracks that differ by less are the same: an angle, and a share of the distance. */
const SAME = { rad: 20 * DEGREE, shift: 0.1, repeatShift: 0.02 };

export function scoreOf({ fix }: Track): number {
  return fix.support.salience * (movesWithBench(fix.support) ? BENCH_DISCOUNT : 1);
}

export function isSameTarget(a: Track, b: Track): boolean {
  const shift = norm(subtract(a.pose.centre, b.pose.centre)) / norm(a.pose.centre);
  return shift < SAME.shift && angleBetween(a.pose, b.pose) < SAME.rad;
}

export function flagged(flags: Uint8Array): number[] {
  const nodes: number[] = [];
  for (let node = 0; node < flags.length; node++) if (flags[node]) nodes.push(node);
  return nodes;
}

/** Whether nodes that stand at their places in the goal are the scene, and not what the camera carries. */
export function isScene(unmoved: readonly number[], { bodies, reader }: Context): boolean {
  return bodies.fillsPicture(unmoved) && reader.resemblance() >= LEAST_RESEMBLANCE;
}

/** Whether a track is more than what the camera carries. */
export function isMoreThanCarried({ fix }: Track, context: Context): boolean {
  const { bodies, ignored, reader } = context;
  if (bodies.haveMoved(fix.fit.inliers, fix.sighting, reader)) return true;
  return isScene([...new Set([...fix.fit.inliers, ...flagged(ignored)])], context);
}

function ignoring(context: Context, unmoved: readonly number[]): Context {
  const ignored = new Uint8Array(context.rays.count);
  for (const node of unmoved) if (!context.bodies.moved[node]) ignored[node] = 1;
  return { ...context, ignored };
}

/** A deep scene is found one surface at a time. Those that fit one rigid motion with the track become part of it. */
function joinSurfaces(first: Track, proposals: readonly Sighting[], context: Context): Track {
  const newIn = (sighting: Sighting, track: Track): number[] =>
    foundIn(sighting).filter((node) => !track.fix.sighting[node]);
  const least = leastCorners(context.rays.goal) / 2;
  let track = first;
  let tries = 0;
  for (const sighting of proposals.toSorted((a, b) => newIn(b, first).length - newIn(a, first).length)) {
    const added = newIn(sighting, track).length;
    if (added < least || 2 * added < foundIn(sighting).length || tries++ >= JOINING.most) continue;
    const held = track.fix.sighting;
    const joint = Track.from(
      held.map((seen, node) => seen ?? sighting[node]),
      context,
    );
    if (joint && joint.fix.fit.inliers.length >= track.fix.fit.inliers.length + JOINING.share * added) track = joint;
  }
  return track;
}

/** On a goal that repeats itself, climbs to the repeat that explains most. Nothing if several do as well. */
function amongRepeats(first: Track, context: Context): Track | undefined {
  const { rays, reader } = context;
  const { nodes } = rays.goal;
  const fromGoal = ({ pose }: Track): number => distanceFromGoal(rays, pose);
  let track = first;
  for (let step = 0; step < REPEATS.mostSteps; step++) {
    const best = track;
    const close = reader
      .alternatives(best.fix.sighting)
      .filter((sighting) => salienceOf(nodes, sighting) > FITTED.share * best.fix.support.salience);
    const isOther = ({ pose }: Track): boolean =>
      norm(subtract(pose.centre, best.pose.centre)) > SAME.repeatShift || angleBetween(pose, best.pose) > SAME.rad;
    const others = close.flatMap((sighting) => Track.from(sighting, context) ?? []).filter(isOther);
    const rivals = others.filter((other) => REPEATS.margin * scoreOf(other) > scoreOf(best));
    const better = rivals.find((other) => scoreOf(other) > REPEATS.margin * scoreOf(best));
    const nearer = rivals.find((other) => REPEATS.nearer * fromGoal(other) < fromGoal(best));
    if (!better && !nearer)
      return rivals.every((other) => fromGoal(other) > REPEATS.nearer * fromGoal(best)) ? best : undefined;
    track = better ?? nearer!;
  }
  return undefined;
}

/** Makes at most `rounds` rounds of the reader's search. `attempt` counts the searches that have failed. */
export async function chooseTrack(given: Context, rounds: number, attempt: number): Promise<Choice> {
  const { rays, bodies, reader } = given;
  const { goal } = rays;
  const { exact, near } = bodies.findUnmoved(reader);
  const isAtGoal = isScene(exact, given);
  const carried = isAtGoal ? [] : exact;
  const nearContext = ignoring(given, carried);
  const nearby = Track.nearGoal(nearContext);
  const candidates: Track[] = [];
  if (nearby && isCredible(goal, nearby.fix.support, "found") && isMoreThanCarried(nearby, nearContext)) {
    const hasMoved = bodies.haveMoved(nearby.fix.fit.inliers, nearby.fix.sighting, reader);
    // A pattern can fit beside its true place, and a part's outline beside its shadow's.
    const isClear = !hasMoved || nearby.fix.support.coverage >= CLEAR_SHARE.near;
    const track = isClear && hasMoved ? amongRepeats(nearby, nearContext) : nearby;
    if (isClear && track) return { track, carried, absence: "nothing" };
    candidates.push(nearby);
  }

  const context = ignoring(given, near);
  const proposals: Sighting[] = [];
  const bestOf = (): Track | undefined => candidates.toSorted((a, b) => scoreOf(b) - scoreOf(a))[0];
  const unmoved = supportOf(goal, near);
  let sawBench = isBenchAlone(unmoved);
  let round = 0;
  for await (const found of reader.propose(context.ignored, attempt)) {
    const enough = found.filter((sighting) => foundIn(sighting).length >= leastCorners(goal) / 2);
    proposals.push(...enough);
    for (const sighting of enough
      .sort((a, b) => salienceOf(goal.nodes, b) - salienceOf(goal.nodes, a))
      .slice(0, FITTED.most)) {
      const best = bestOf();
      if (best && salienceOf(goal.nodes, sighting) < FITTED.share * scoreOf(best)) break;
      const track = Track.from(sighting, context);
      if (!track) continue;
      sawBench ||= isBenchAlone(track.fix.support);
      const { support, fit, sighting: held } = track.fix;
      if (isCredible(goal, support, "found") && bodies.haveMoved(fit.inliers, held, reader)) candidates.push(track);
    }
    const support = bestOf()?.fix.support;
    const clearShare = hasEdges(goal) || (support && movesWithBench(support)) ? CLEAR_SHARE.edges : CLEAR_SHARE.corners;
    if (++round >= rounds || (support && support.share >= clearShare && support.coverage >= clearShare / 2)) break;
  }

  const best = bestOf();
  const isOutweighed =
    best !== undefined &&
    unmoved.coverage >= OUTWEIGHING.coverage &&
    unmoved.salience > OUTWEIGHING.factor * best.fix.support.salience &&
    reader.resemblance() >= OUTWEIGHING.resemblance;
  if (!best || isOutweighed) {
    const isUndecided = unmoved.corners >= leastCorners(goal) && isCredible(goal, unmoved, "found");
    return { carried: [], absence: isUndecided ? "unmoved" : sawBench ? "bench" : "nothing" };
  }
  const track = amongRepeats(goal.isPart || hasEdges(goal) ? best : joinSurfaces(best, proposals, context), context);
  return { track, carried: best === nearby ? carried : near, absence: "ambiguous" };
}
