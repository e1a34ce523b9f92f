// EfficientLoFTR: semi-dense matches between two whole images, tied to fixed nodes of the goal.
import type { GrayImage } from "../../image/image.js";
import type { FrameMatches, GoalMatcher, Keypoint } from "../types.js";
import type { ScoredPoint } from "./feature-maps.js";
import { expectOutput, type Model } from "./model-files.js";
import { carryNodes, type Pair, placeNodes } from "./nodes.js";
import { isBlank, type Picture, toKeypoint, toPicture, workingSize } from "./picture.js";

export interface LoftrSettings {
  /** The number of nodes. */
  maxKeypoints: number;
  threshold: number;
  maxSide: number;
}

const MULTIPLE = 32;
const BORDER = 16; // the network matches nothing in the two outer rows of its 8 px cells

/** The network's own matches above `threshold`, in the pixels of the two pictures. */
export async function matchPictures(model: Model, goal: Picture, frame: Picture, threshold: number): Promise<Pair[]> {
  const [inGoal, inFrame, confidence] = await model.run(goal.tensor, frame.tensor);
  const count = confidence.data.length;
  for (const points of [inGoal, inFrame]) expectOutput(model, points.data.length === 2 * count, points, `[${count},2]`);
  const pairs: Pair[] = [];
  for (let i = 0; i < count; i++) {
    const [x, y, u, v] = [inGoal.data[2 * i], inGoal.data[2 * i + 1], inFrame.data[2 * i], inFrame.data[2 * i + 1]];
    if (confidence.data[i] > threshold && goal.shows(x, y) && frame.shows(u, v)) pairs.push([x, y, u, v]);
  }
  return pairs;
}

export function createEfficientLoftr(model: Model, { maxKeypoints, threshold, maxSide }: LoftrSettings): GoalMatcher {
  let goal: Picture;
  let nodes: ScoredPoint[] = [];

  function setGoal(image: GrayImage, mask?: GrayImage): Keypoint[] {
    goal = toPicture(image, workingSize(image, model.inputShapes[0], maxSide, MULTIPLE));
    nodes = placeNodes(goal, maxKeypoints, BORDER, (x, y) => goal.shows(x, y, mask));
    return nodes.map(({ x, y, score }) => toKeypoint(goal, x, y, score));
  }

  async function matchFrame(image: GrayImage): Promise<FrameMatches> {
    const result: FrameMatches = { keypoints: [], matches: [] };
    if (nodes.length === 0 || isBlank(image)) return result;
    // The network stacks two images of one size, and an export keeps only that path.
    const [, , height = goal.height, width = goal.width] = model.inputShapes[1];
    const frame = toPicture(image, { width, height });
    carryNodes(nodes, await matchPictures(model, goal, frame, threshold)).forEach((place, query) => {
      if (!place || !frame.shows(place.x, place.y)) return;
      result.matches.push({ query, train: result.keypoints.length, distance: place.missPx });
      result.keypoints.push(toKeypoint(frame, place.x, place.y, nodes[query].score));
    });
    return result;
  }

  return { setGoal, matchFrame, dispose: model.dispose };
}
