// What a pipeline shows its steps to. The live page of src/view is one; src/index.ts supplies it, since this folder
// may not import that one.
import { CnsError } from "../core/errors.js";
import { show, suggest } from "../core/spelling.js";
import type { Twist } from "../geometry/pose.js";
import type { Image } from "../image/image.js";

const PANELS = ["KP", "MATCH", "GRAPH"] as const;
export type Panel = (typeof PANELS)[number];

/** Points are x0, y0, x1, y1, … in pixels. */
export interface ViewedFrame {
  goalPx: Float32Array;
  currentPx: Float32Array;
  visible: Uint8Array;
  clusterOf?: ArrayLike<number>;
  centres?: ArrayLike<number>;
  velocity: Twist;
  status: "ok" | "lost";
  goal?: Image;
  current?: Image;
}

/** Its methods run inside the control loop, so they must return at once. */
export interface Viewer {
  /** A new goal was set. */
  reset(): void;
  showFrame(frame: ViewedFrame): void;
  dispose(): Promise<void>;
}

/** "KP", "MATCH" and "GRAPH", joined by "|" or listed; "ALL" or true; "NO" or false. */
export type Visualize = boolean | string | readonly string[];

export function panelsOf(visualize: Visualize): Panel[] {
  if (typeof visualize === "boolean") return visualize ? [...PANELS] : [];
  const words = [visualize].flat().flatMap(
    (text) =>
      text
        .toUpperCase()
        .replaceAll("VISOPT.", "")
        .match(/[^\s|,+]+/g) ?? [],
  );
  const known: string[] = [...PANELS, "ALL", "NO"];
  const stray = words.find((word) => !known.includes(word));
  if (stray) throw new CnsError(`"visualize" has the unknown part ${show(stray)}. ${suggest(stray, known)}`);
  return PANELS.filter((panel) => words.includes(panel) || words.includes("ALL"));
}

type ViewerFactory = (panels: Panel[]) => Promise<Viewer>;
let factory: ViewerFactory | undefined;

export function provideViewer(open: ViewerFactory): void {
  factory = open;
}

export function openViewer(panels: Panel[]): Promise<Viewer> {
  if (!factory) throw new Error("`visualize` needs the Pipeline that src/index.ts exports.");
  return factory(panels);
}
