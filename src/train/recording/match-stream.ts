// One way of matching the frames of a job, with the truth about each match, and the trajectory that comes of it.
import { mean } from "../../core/statistics.js";
import { normalisePoints, type Intrinsic } from "../../geometry/camera/camera.js";
import type { Vec3 } from "../../geometry/vector.js";
import type { GrayImage } from "../../image/image.js";
import type { Frame } from "../../servo/devices.js";
import type { Correspondences } from "../../servo/front-end.js";
import { relativeToTarget, TARGET_BODY } from "../../sim/bodies.js";
import { swapBodies, type JobBodies, type JobNodes } from "../../sim/jobs/job-bodies.js";
import { largestBody, type FrameOfBodies, type Lead } from "../../sim/largest-body.js";
import type { Teacher } from "../../sim/teachers.js";
import type { Trajectory } from "../../sim/trajectory.js";

/** Less of a lead than this would ask the policy to guess. */
const CLEAR_LEAD: Lead = { matches: 8, factor: 1.3 };
/** The short curriculum's window. */
const FEWEST_FRAMES = 8;
/** Matching is most of a recording's cost, so it ends when no body has led for this long. */
const PATIENCE_SECONDS = 1;

export interface LabelledFrame extends FrameOfBodies {
  seconds: number;
  /** The largest body, if there is clearly one. */
  leader?: number;
}

/** The longest run of frames in which one and the same body leads. */
export function longestLead<F extends Pick<LabelledFrame, "leader">>(frames: readonly F[]): F[] {
  let longest: F[] = [];
  let run: F[] = [];
  for (const frame of frames) {
    if (frame.leader !== run[0]?.leader) run = [];
    if (frame.leader !== undefined) run.push(frame);
    if (run.length > longest.length) longest = run;
  }
  return longest;
}

export class MatchStream {
  readonly goalPoints: Float32Array;
  readonly #nodes: JobNodes;
  readonly #frames: LabelledFrame[] = [];
  /** 0 for a node that the lens model cannot place. */
  readonly #usable: Uint8Array;

  constructor(
    private readonly bodies: JobBodies,
    private readonly intrinsic: Intrinsic,
    goalPx: Float32Array,
    private readonly locate: (frame: Frame, gray: GrayImage) => Promise<Correspondences>,
  ) {
    this.#usable = new Uint8Array(goalPx.length / 2).fill(1);
    this.goalPoints = normalisePoints(intrinsic, goalPx, this.#usable);
    this.#nodes = bodies.nodesAt(goalPx);
  }

  get hasGivenUp(): boolean {
    if (this.#usable.length < CLEAR_LEAD.matches) return true;
    const lastLed = this.#frames.findLast(({ leader }) => leader !== undefined) ?? this.#frames[0];
    return lastLed !== undefined && this.#frames.at(-1)!.seconds - lastLed.seconds > PATIENCE_SECONDS;
  }

  /** Matches and labels the next frame, unless it has given up. */
  async add(frame: Frame, gray: GrayImage): Promise<LabelledFrame | undefined> {
    if (this.hasGivenUp) return undefined;
    const found = await this.locate(frame, gray);
    const visible = this.#usable.map((isUsable, node) => isUsable & found.visible[node]);
    const points = normalisePoints(this.intrinsic, found.pointsPx, visible);
    const truth = this.bodies.label(this.#nodes, frame.seconds, { points, visible });
    this.#frames.push({ ...truth, seconds: frame.seconds, leader: largestBody(this.#nodes, truth, CLEAR_LEAD) });
    return this.#frames.at(-1);
  }

  /** Of the frames whose target is beyond doubt. Undefined if they are too few. */
  trajectory(teacher: Teacher): Omit<Trajectory, "about"> | undefined {
    const run = longestLead(this.#frames);
    if (run.length < FEWEST_FRAMES) return undefined;
    const { wMgoal, scenePoints } = this.#nodes;
    const target = run[0].leader!;
    const onTarget = scenePoints.filter((_, node) =>
      run.some(({ visible, bodies }) => visible[node] && bodies.bodyOf[node] === target),
    );
    const middleOn = (axis: number): number => mean(onTarget.map((point) => point[axis]));
    const centre: Vec3 = [middleOn(0), middleOn(1), middleOn(2)];
    const frames = run.map(({ seconds, wMc, points, visible, bodies: asLaidOut }) => {
      const bodies = swapBodies(asLaidOut, target, TARGET_BODY);
      return { seconds, wMc, points, visible, bodies, teacher: teacher(relativeToTarget(wMc, bodies), wMgoal, centre) };
    });
    const goalPositions = Float32Array.from(scenePoints.flat());
    return { wMgoal, centre, goalPoints: this.goalPoints, goalPositions, frames };
  }
}
