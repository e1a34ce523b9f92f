// The front end by itself, for callers who want the matches and no velocity.
import { KeypointMatcher } from "../features/matching/keypoint-matcher.js";
import { FRONT_END_DEFAULTS, type FrontEndOptions } from "../features/options.js";
import { assumedIntrinsic } from "../geometry/camera/camera.js";
import { checkImage } from "../image/check.js";
import { type GrayImage, type Image, toGray } from "../image/image.js";
import { Vision } from "./vision.js";

/** Where each keypoint of the goal is in one frame. */
export interface Correspondences {
  /** x0, y0, x1, y1, … in the frame's pixels; meaningless where `visible` is 0. */
  pointsPx: Float32Array;
  visible: Uint8Array;
}

/** Turns frames into correspondences with one goal. Every front end answers in the caller's pixels. */
export interface FrontEnd {
  /**
   * Resets all state. Resolves to the goal's keypoints (x0, y0, x1, y1, …), fixed until the next goal.
   * With `affine`, the detector also describes the goal as it looks from steep angles.
   */
  setGoal(goal: GrayImage, mask?: GrayImage, affine?: boolean): Promise<Float32Array>;
  /** Nothing is visible if the frame does not show the goal's scene. */
  locate(frame: GrayImage): Promise<Correspondences>;
  dispose(): Promise<void>;
}

/** Matches do not depend on the scale of the scene. */
const ANY_DISTANCE_M = 1;

/** The published way: each frame is detected, matched and verified anew, and owes nothing to the last. */
async function detectingFrontEnd(options: FrontEndOptions): Promise<FrontEnd> {
  const matcher = await KeypointMatcher.create(options);
  let count = 0;
  return {
    async setGoal(goal, mask) {
      const pointsPx = await matcher.setGoal(goal, mask);
      count = pointsPx.length / 2;
      return pointsPx;
    },
    async locate(frame) {
      const { goalIndices, pairs } = await matcher.match(frame, options.ransac);
      const pointsPx = new Float32Array(2 * count);
      const visible = new Uint8Array(count);
      goalIndices.forEach((index, at) => {
        pointsPx.set(pairs.subarray(4 * at + 2, 4 * at + 4), 2 * index);
        visible[index] = 1;
      });
      return { pointsPx, visible };
    },
    dispose: () => matcher.dispose(),
  };
}

async function trackingFrontEnd(options: FrontEndOptions): Promise<FrontEnd> {
  const vision = await Vision.create(options);
  return {
    async setGoal(gray, mask, affine) {
      const intrinsic = options.intrinsic ?? assumedIntrinsic(gray.width, gray.height);
      const { nodes } = await vision.setGoal({ image: gray, gray, mask, affine }, intrinsic, ANY_DISTANCE_M);
      return Float32Array.from(nodes.flatMap(({ x, y }) => [x, y]));
    },
    async locate(gray) {
      const { pointsPx, visible } = await vision.see(gray, gray);
      return { pointsPx, visible };
    },
    dispose: () => vision.dispose(),
  };
}

/** Await each call before the next. A `Pipeline` does that for you. */
export async function createFrontEnd(given: Partial<FrontEndOptions> = {}): Promise<FrontEnd> {
  const options = {
    ...FRONT_END_DEFAULTS,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  };
  const frontEnd = await (options.tracking ? trackingFrontEnd(options) : detectingFrontEnd(options));
  const gray = (image: Image, what: string): GrayImage => {
    checkImage(image, what);
    return toGray(image);
  };
  return {
    setGoal: async (goal, mask, affine) =>
      frontEnd.setGoal(gray(goal, "The goal image"), mask && gray(mask, "The mask"), affine),
    locate: async (frame) => frontEnd.locate(gray(frame, "The frame")),
    dispose: () => frontEnd.dispose(),
  };
}
