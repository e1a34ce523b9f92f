// Triangulates what a user has written down, and names the mistake if one of the usual ones is why that fails.
import { arePixels, NORMALISE, TURNED_POSES, type PoseMistake } from "../mistakes.js";
import { triangulate, type Triangulated } from "./triangulate.js";
import { UnusableRun, type PosedFrame } from "./views.js";

function attempt(goalPoints: Float32Array, frames: readonly PosedFrame[]): Triangulated | UnusableRun {
  try {
    return triangulate(goalPoints, frames);
  } catch (error) {
    if (error instanceof UnusableRun) return error;
    throw error;
  }
}

export function triangulateWritten(goalPoints: Float32Array, frames: readonly PosedFrame[]): Triangulated {
  if (arePixels(goalPoints, frames)) throw new UnusableRun("matches", `its points seem to be in pixels. ${NORMALISE}`);
  const outcome = attempt(goalPoints, frames);
  if (!(outcome instanceof UnusableRun)) return outcome;
  const explains = ({ undo }: PoseMistake): boolean => {
    const mended = frames.map((frame) => ({ ...frame, wMc: undo(frame.wMc) }));
    return !(attempt(goalPoints, mended) instanceof UnusableRun);
  };
  const mistake = outcome.fault === "matches" ? undefined : TURNED_POSES.find(explains);
  if (!mistake) throw outcome;
  throw new UnusableRun("poses", `the poses do not fit the pictures. It is likely that they ${mistake.cause}`);
}
