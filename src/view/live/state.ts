// What passes from the control loop to the server's thread, and from there to the browser.
import type { Image } from "../../image/image.js";
import type { ErrorSize, StatedError } from "../../servo/trace.js";
import type { ViewedFrame } from "../../servo/viewer.js";
import type { Chart, SceneDrawing } from "../drawing.js";
import type { Move } from "../guide/moves.js";
import type { RunOutcome, Tally } from "../outcome.js";

export interface Keypoint {
  goal: [u: number, v: number];
  /** Absent if the frame does not show it. */
  current?: [u: number, v: number];
  cluster?: number;
  isCentre?: boolean;
}

type Point = [u: number, v: number];

/** The distances that a goal for a hand-held camera may have. One beyond them is in another unit. */
export const HAND_DISTANCES_M = { min: 0.02, max: 10 };

/** What the person who holds the camera is told. */
export interface Advice {
  /** "ready" is at a goal that was just taken; "stalled" is when the newest frame is too old to go by. */
  state: "waiting" | "refused" | "ready" | "guiding" | "arrived" | "doubt" | "lost" | "stalled";
  headline: string;
  detail: string;
  move?: Move;
  error?: StatedError;
  /** A doubt about this view, or a warning about the goal. */
  caution?: string;
}

export interface GuideView extends Advice {
  /** Of the camera's picture, in whose pixels the points are. */
  width: number;
  height: number;
  tolerance: ErrorSize;
  /** What was assumed, if the figures are only approximate. */
  assumption?: string;
  /** The target's outline in the goal, and the same corners in this picture. */
  wanted?: Point[];
  seen?: { outline: Point[]; nodes: Point[] };
}

/** A goal that is being taught. */
export interface TeachingView {
  /** A data URL, and the goal's size in pixels. Absent, and 0, until a goal is taken. */
  picture?: string;
  width: number;
  height: number;
  message: string;
  warnings: string[];
  /** While an answer is awaited: a random name for the question, which the answer must repeat. */
  question?: string;
  maySave?: boolean;
  /** The page may also take the picture and give the distance. These are the settings in force. */
  handHeld?: Pick<Choice, "region" | "distanceM">;
}

/** From the browser. With `save` the goal is taken as shown; else `region` is the next box to try, or none for the scene. */
export interface Choice {
  question: string;
  region?: [x: number, y: number, width: number, height: number];
  save: boolean;
  /** Only for a hand-held camera: take a new picture; and the distance, if it is known. */
  take?: boolean;
  distanceM?: number;
}

/** What stands at the top of the page. */
export interface Headline {
  label: string;
  status?: string;
  /** Name and value of the figures in large type. */
  figures: [string, string][];
}

export interface Summary extends Headline {
  /** Names the episode in the pictures, if the headline is not about it. */
  caption?: string;
  /** Once the run has ended; `at` is as from `Date.now()`. */
  outcome?: RunOutcome & { at: number };
  tally: Tally;
  charts: Chart[];
  scene?: SceneDrawing;
  teaching?: TeachingView;
}

export type FrameView = Omit<ViewedFrame, "velocity" | "status">;

/** To the server's thread. The frame has a goal image only when `goalId` is new. */
export interface Snapshot extends Summary {
  frame?: FrameView;
  /** `expiresAt` is as from `Date.now()`. */
  guide?: { view: GuideView; image: Image; expiresAt: number };
  goalId: number;
}

/** To the browser. Images are data URLs; the goal is left out if the page has it already. */
export interface LiveState extends Summary {
  version: string;
  goalVersion: string;
  ended: boolean;
  /** The advice holds for `validMs` more. */
  guide?: GuideView & { picture?: string; validMs: number };
  frame?: { width: number; height: number; keypoints: Keypoint[]; goal?: string; current?: string };
}

export interface ServerSetup {
  /** Tried in turn. */
  ports: number[];
  page: string;
  /** In shared memory: the server writes `Date.now()` here whenever a page asks for the state. */
  askedAt: Float64Array;
}

export type ServerReply = { port: number } | { code: string; message: string };
