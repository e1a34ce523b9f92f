// The one estimator: which nodes are the target's, where it is, how it moves, and how sure that is.
import type { Intrinsic } from "../geometry/camera/camera.js";
import { compose, invert } from "../geometry/pose.js";
import { expRotation } from "../geometry/rotation.js";
import { DEGREE, norm, subtract } from "../geometry/vector.js";
import type { FrameReader, GoalNodes } from "../tracking/sighting.js";
import { assess, type Assessment } from "./assessment.js";
import type { Estimate, FrameFacts } from "./estimate.js";
import { parallaxOf } from "./geometry/fit-pose.js";
import { carryPose, type CentredPose, type Moment, stepPose } from "./geometry/model.js";
import type { OpenAxis } from "./geometry/open-axes.js";
import { Rays } from "./geometry/rays.js";
import { Reporter } from "./reporter.js";
import { Bodies, BODY } from "./tracks/bodies.js";
import {
  type Absence,
  chooseTrack,
  flagged,
  isMoreThanCarried,
  isSameTarget,
  isScene,
  scoreOf,
} from "./tracks/choose.js";
import type { Context } from "./tracks/context.js";
import { Fidelity } from "./tracks/fidelity.js";
import { ROUNDS, SearchSchedule } from "./tracks/schedule.js";
import { leastCorners } from "./tracks/support.js";
import type { Track } from "./tracks/track.js";

/** Guesses of the roll since the last frame, for when its motion does not go on. */
const ROLLS_DEG = [8, -8, 16, -16];
/** A probing step moves the scene by this much, in units of the finest detail: twice what counts as moved. */
const PROBE_STEP = 7;
/** A track gives way to the same target found anew, to another pose of it, and to a copy, at so many times its salience. */
const BETTER = { same: 1.2, other: 1.1, copy: 1.5 };
/** A track that did not turn with the arm keeps the target lost for this long: time enough for a run to end. */
const DISTRUST_SECONDS = 3;
/** Grain and clutter fit small shapes. So for that long, a shape is not believed this many times farther than it just was. */
const SUDDENLY_FARTHER = 1.5;
/** The target's own motion is extrapolated for at most this long. */
const COASTING_SECONDS = 1;

export class Estimator {
  readonly assessment: Assessment;
  readonly #open: OpenAxis[];
  readonly #rays: Rays;
  readonly #bodies: Bodies;
  readonly #distanceM: number;
  readonly #schedule = new SearchSchedule();
  /** The track that was last held. It is tried again while the target is lost. */
  #kept?: { track: Track; reporter: Reporter };
  #hasHeld = false;
  #fidelity = new Fidelity();
  #distrustedAt = -Infinity;
  /** Why the last search with all rounds found nothing. The cheap round alone cannot tell. */
  #absence: Absence = "nothing";

  /** `itself` reads the goal's own picture. */
  constructor(goal: GoalNodes, itself: Pick<FrameReader, "measure">, intrinsic: Intrinsic, distanceM: number) {
    this.#rays = new Rays(goal, intrinsic);
    this.#bodies = new Bodies(goal);
    this.#distanceM = distanceM;
    const { assessment, open } = assess(this.#rays, itself, distanceM);
    this.assessment = assessment;
    this.#open = open;
  }

  async update(reader: FrameReader, { follow = false, seconds, bMc }: FrameFacts): Promise<Estimate> {
    if (Math.abs(seconds - this.#distrustedAt) < DISTRUST_SECONDS) return this.#lost("unfaithful");
    const rays = this.#rays;
    const bodies = this.#bodies;
    const setting = { distanceM: this.#distanceM, targetMoves: follow };
    const open = this.#open.map(({ step }) => step);
    const context: Context = { rays, bodies, setting, reader, moment: { seconds, bMc }, ignored: bodies.carried, open };
    const before = this.#kept;
    const track = await this.#find(context);
    this.#schedule.lostFrames = track ? 0 : this.#schedule.lostFrames + 1;
    if (!track) return this.#lost(this.#absence);
    const isSame = before !== undefined && isSameTarget(track, before.track);
    if (!isSame) this.#fidelity = new Fidelity();
    if (bMc && !follow && !this.#fidelity.add(bMc, track.pose)) {
      this.#kept = undefined;
      this.#distrustedAt = seconds;
      return this.#lost("unfaithful");
    }

    const { fix, pose } = track;
    const reporter = track === before?.track ? before.reporter : new Reporter(rays, this.#open);
    this.#kept = { track, reporter };
    bodies.noteHeld(fix.fit.inliers, fix.sighting, reader);
    this.#audit(track, reader);
    const isNew = this.#hasHeld && !isSame;
    this.#hasHeld = true;
    const held = { pose, report: reporter.add(fix, setting), isNew, parallax: () => parallaxOf(rays, fix.fit) };
    return { ...this.#nodesOf(track), held };
  }

  /** Follows the kept track, and searches if that fails or is in doubt. */
  async #find(context: Context): Promise<Track | undefined> {
    const { bodies, moment } = context;
    const kept = this.#kept?.track;
    const last = kept?.fix;
    const isFollowed = kept?.follow(this.#guesses(moment), context) && isMoreThanCarried(kept, context);
    const followed = isFollowed ? kept : undefined;
    const rounds = this.#schedule.roundsFor(followed?.fix, last, context);
    if (rounds === ROUNDS.none) return followed;
    const { track, carried, absence } = await chooseTrack(context, rounds, this.#schedule.attempt);
    if (rounds === ROUNDS.all) this.#absence = absence;
    if (!track || this.#isPhantom(track, context) || (followed && !this.#isBetter(track, followed))) return followed;
    if (isScene(flagged(bodies.carried), context)) bodies.carried.fill(0);
    bodies.markCarried(carried);
    return track;
  }

  #lost(absence: Absence): Estimate {
    const probeM = (PROBE_STEP * this.#rays.goal.unitPx * this.#distanceM) / this.#rays.focalPx;
    return { ...this.#nodesOf(undefined), absence, ...(absence === "unmoved" && { probeM }) };
  }

  /** Where the kept track may be now, the likeliest first. */
  #guesses({ seconds, bMc }: Moment): CentredPose[] {
    const { track, reporter } = this.#kept!;
    const { pose, fix } = track;
    const elapsed = Math.min(COASTING_SECONDS, Math.max(0, seconds - fix.moment.seconds));
    const coasted = (rates: readonly number[]): CentredPose =>
      stepPose(
        pose,
        rates.map((rate) => rate * elapsed),
      );
    const rolled = (degrees: number): CentredPose =>
      carryPose(pose, { R: expRotation([0, 0, degrees * DEGREE]), t: [0, 0, 0] }, 1);
    const bySight =
      this.#schedule.lostFrames === 0 ? [coasted(reporter.rates.relative), pose, ...ROLLS_DEG.map(rolled)] : [pose];
    if (!bMc || !fix.moment.bMc) return bySight;
    return [carryPose(coasted(reporter.rates.own), compose(invert(bMc), fix.moment.bMc), reporter.depthM), ...bySight];
  }

  #isPhantom({ fix, pose }: Track, { moment }: Context): boolean {
    const last = this.#kept?.track.fix;
    if (!last || Math.abs(moment.seconds - last.moment.seconds) > DISTRUST_SECONDS) return false;
    const isShapeAlone = fix.support.corners < leastCorners(this.#rays.goal);
    return isShapeAlone && pose.centre[2] > SUDDENLY_FARTHER * this.#guesses(moment)[0].centre[2];
  }

  #isBetter(found: Track, held: Track): boolean {
    const apart = norm(subtract(found.pose.centre, held.pose.centre)) / held.pose.centre[2];
    const otherMargin = apart > 2 * this.#rays.radius ? BETTER.copy : BETTER.other;
    return scoreOf(found) > (isSameTarget(found, held) ? BETTER.same : otherMargin) * scoreOf(held);
  }

  #audit(track: Track, reader: FrameReader): void {
    const placeOf = track.places();
    this.#bodies.audit(reader, (node) => {
      if (track.fix.sighting[node]) return false;
      const place = placeOf(node);
      return place === undefined || this.#bodies.isAway(node, place);
    });
  }

  #nodesOf(track: Track | undefined): Pick<Estimate, "pointsPx" | "visible" | "bodies"> {
    const { nodes } = this.#rays.goal;
    const { carried, moved } = this.#bodies;
    const pointsPx = new Float32Array(2 * nodes.length);
    const visible = new Uint8Array(nodes.length);
    const bodies = carried.map((isCarried, node) =>
      isCarried ? BODY.carried : nodes[node].membership === 0 ? BODY.other : moved[node] ? BODY.target : BODY.unknown,
    );
    const placeOf = track?.places();
    for (const node of track?.fix.fit.inliers ?? []) {
      if (nodes[node].membership === 0) continue;
      const { x, y, normalX, normalY } = track!.fix.sighting[node]!;
      const predicted = nodes[node].kind === "edge" ? placeOf!(node) : undefined;
      const along = predicted ? (predicted.y - y) * normalX - (predicted.x - x) * normalY : 0;
      pointsPx[2 * node] = x - along * normalY;
      pointsPx[2 * node + 1] = y + along * normalX;
      visible[node] = 1;
      bodies[node] = BODY.target;
    }
    return { pointsPx, visible, bodies };
  }
}
