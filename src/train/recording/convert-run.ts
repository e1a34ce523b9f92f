// One stored run with poses, made into a trajectory: the front end finds its matches, and triangulation their places.
import { CnsError } from "../../core/errors.js";
import { ABSENCES } from "../../estimation/estimate.js";
import type { StoredRun } from "../../replay/run.js";
import type { Pipeline } from "../../servo/pipeline.js";
import type { Triangulated } from "../../sim/dataset/triangulation/triangulate.js";
import { UnusableRun, type PosedFrame } from "../../sim/dataset/triangulation/views.js";
import { triangulateWritten } from "../../sim/dataset/triangulation/written.js";

export interface Converted extends Triangulated {
  /** How many points the goal has. */
  goalNodes: number;
}

/** People guess a distance badly, and are told to err low, but not by this factor. */
const MOST_DISTANCE_FACTOR = 3;

interface Matches {
  goalPoints: Float32Array;
  frames: PosedFrame[];
  /** The front end dropped a target because it did not turn as the poses do. */
  distrustsPoses: boolean;
}

async function matchFrames(
  run: StoredRun,
  pipeline: Pipeline,
  usesPoses: boolean,
  onFrame: () => void,
): Promise<Matches> {
  const { image, affine, distance, mask, region } = run.goal;
  await pipeline.setTarget({ image, affine }, distance, { mask, region });
  const matches: Matches = { goalPoints: new Float32Array(), frames: [], distrustsPoses: false };
  for await (const frame of run.frames()) {
    // A clock that counts from 1970 would lose its fractions in a trajectory's float32.
    const seconds = frame.seconds - run.moments[0].seconds;
    const { data, reason } = await pipeline.getControlRate(frame.image, {
      seconds,
      bMc: usesPoses ? frame.bMc : undefined,
    });
    matches.goalPoints = data.goalPoints;
    matches.distrustsPoses ||= reason === ABSENCES.unfaithful;
    if (frame.bMc) matches.frames.push({ seconds, wMc: frame.bMc, points: data.currentPoints, visible: data.visible });
    onFrame();
  }
  return matches;
}

function place({ goalPoints, frames }: Matches, { goal }: StoredRun): Converted {
  const found = triangulateWritten(goalPoints, frames);
  const { depthM } = found.fit;
  if (Math.max(depthM / goal.distance, goal.distance / depthM) > MOST_DISTANCE_FACTOR) {
    throw new UnusableRun(
      "poses",
      `the poses put the target ${depthM.toPrecision(3)} m from the goal, but its distance is given as ${goal.distance} m. ` +
        "Check the poses' unit, --distance, and that the target stood still",
    );
  }
  return { ...found, goalNodes: goalPoints.length / 2 };
}

async function convert(run: StoredRun, pipeline: Pipeline, onFrame: () => void): Promise<Converted> {
  if (!run.moments.some(({ bMc }) => bMc)) {
    throw new UnusableRun(
      "poses",
      "it has no poses of the camera. Give them with --poses, or record frames that have a bMc",
    );
  }
  if (!run.intrinsic) {
    throw new UnusableRun(
      "poses",
      "its camera's intrinsics are not known, and depths need them. Give them with --intrinsic",
    );
  }
  // With the poses the matches are those that the policy gets on the arm. But wrong poses, or a target that moves,
  // make the front end lose the target, so only matches that owe them nothing can tell why a run is of no use.
  try {
    const matches = await matchFrames(run, pipeline, true, onFrame);
    if (!matches.distrustsPoses) return place(matches, run);
  } catch (error) {
    if (!(error instanceof UnusableRun)) throw error;
  }
  return place(await matchFrames(run, pipeline, false, onFrame), run);
}

/** Refuses a run that gives no sound trajectory, with the reason. It may go through the frames twice. */
export function convertRun(run: StoredRun, pipeline: Pipeline, onFrame: () => void): Promise<Converted> {
  return convert(run, pipeline, onFrame).catch((error: unknown) => {
    if (!(error instanceof CnsError)) throw error;
    throw new CnsError(`The run "${run.source}" gives no trajectory: ${error.message.replace(/\.$/, "")}.`, {
      cause: error,
    });
  });
}
