import type { Intrinsic } from "../geometry/camera/camera.js";

export interface FrontEndOptions {
  /** "ORB", "SIFT:02", "AKAZE+ORB", "FAST/DAISY", in any letter case. */
  detector: string;
  /** Settings by algorithm name: `{ ORB: { maxKeypoints: 800 } }`. */
  parameters?: Record<string, Record<string, unknown>>;
  /** The files of a learned matcher: a folder, a file, a list of files, or files by role. */
  models?: string | readonly string[] | Record<string, string>;
  /** Keep only the matches that agree with one camera motion. */
  ransac: boolean;
  /** Refine the matches and carry them from frame to frame, instead of detecting anew in each. */
  tracking: boolean;
  /** What the tracker follows. "auto", the default, adds edges where the target has few corners. */
  nodes?: "auto" | "corners" | "edges" | "both";
  /**
   * While the detector finds nothing, also look for the goal as seen from low angles and from afar, and check whether
   * the goal repeats itself. On unless false.
   */
  wideSearch?: boolean;
  intrinsic?: Intrinsic;
}

export const FRONT_END_DEFAULTS = { detector: "ORB", ransac: true, tracking: true };
