// What passes from the control loop to the server's thread, and from there to the browser.
import type { ViewedFrame } from "../servo/viewer.js";
import type { Chart, SceneDrawing } from "./drawing.js";

export interface Keypoint {
  goal: [u: number, v: number];
  /** Absent if the frame does not show it. */
  current?: [u: number, v: number];
  cluster?: number;
  isCentre?: boolean;
}

export interface Summary {
  label: string;
  status?: string;
  /** Name and value of the figures at the top of the page. */
  figures: [string, string][];
  charts: Chart[];
  scene?: SceneDrawing;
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
