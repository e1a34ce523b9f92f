// What passes from the control loop to the server's thread, and from there to the browser.
import type { ViewedFrame } from "../../servo/viewer.js";
import type { Chart, SceneDrawing } from "../drawing.js";
import type { RunOutcome, Tally } from "../outcome.js";

export interface Keypoint {
  goal: [u: number, v: number];
  /** Absent if the frame does not show it. */
  current?: [u: number, v: number];
  cluster?: number;
  isCentre?: boolean;
}

/** A goal that is being taught. */
export interface TeachingView {
  /** A data URL, and the goal's size in pixels. */
  picture: string;
  width: number;
  height: number;
  message: string;
  warnings: string[];
  /** While an answer is awaited: a random name for the question, which the answer must repeat. */
  question?: string;
  maySave?: boolean;
}

/** From the browser. With `save` the goal is taken as shown; else `region` is the next box to try, or none for the scene. */
export interface Choice {
  question: string;
  region?: [x: number, y: number, width: number, height: number];
  save: boolean;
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
  goalId: number;
}

/** To the browser. Images are data URLs; the goal is left out if the page has it already. */
export interface LiveState extends Summary {
  version: string;
  goalVersion: string;
  ended: boolean;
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
