// Frames that lie on disk. Unlike a camera's, they come one by one as they are asked for, and none is skipped.
import type { Pose } from "../../geometry/pose.js";
import type { Image } from "../../image/image.js";

/** What is known of a frame without decoding it. */
export interface Moment {
  /** From 0. A recording has gaps where it dropped frames. */
  index: number;
  seconds: number;
  bMc?: Pose;
  /** Of its file, in a folder of frames. */
  name?: string;
}

export interface StoredFrame extends Moment {
  image: Image;
}

export interface Footage {
  moments: Moment[];
  /** False if the times are made up from a frame rate that nobody gave. */
  hasClock: boolean;
  /** The pictures for these moments, in order. It may be called again. */
  framesAt(moments: readonly Moment[]): AsyncIterable<StoredFrame>;
}

/** Each with the least value that the time since 1970 has had in it since 2001. */
const EPOCH_UNITS = [
  { least: 1e18, perSecond: 1e9 },
  { least: 1e15, perSecond: 1e6 },
  { least: 1e12, perSecond: 1e3 },
];

/** For a time stamp that names no unit: seconds, unless it can only be the time since 1970 in a smaller one. */
export function stampsPerSecond(stamp: number): number {
  return EPOCH_UNITS.find(({ least }) => stamp >= least)?.perSecond ?? 1;
}
