// The exports that hold an extractor and LightGlue in one file, and so take both images at every frame.
import type { GrayImage } from "../../image/image.js";
import type { FrameMatches, GoalMatcher, Keypoint, Match } from "../types.js";
import { readLightGlueMatches } from "./glue.js";
import type { Model } from "./model-files.js";
import { isBlank, type Picture, toKeypoint, toPicture, workingSize } from "./picture.js";

/** SuperPoint needs sides that are multiples of 8, and DISK of 16. */
const MULTIPLE = 16;

type Point = [x: number, y: number];

const toPoints = (data: Float32Array): Point[] =>
  Array.from({ length: data.length / 2 }, (_, i) => [data[2 * i], data[2 * i + 1]]);

export function createWholeLightGlue(model: Model, settings: { threshold: number; maxSide: number }): GoalMatcher {
  const batched = model.kind === "batched pair";
  let goal: Picture;
  // The file extracts the goal's keypoints anew each time. They are known again by their place, not their order.
  let nodeAt = new Map<string, number>();

  function pictureOf(image: GrayImage, input: number): Picture {
    const declared = model.inputShapes[batched ? 0 : input];
    const size = batched && input === 1 ? goal : workingSize(image, declared, settings.maxSide, MULTIPLE);
    return toPicture(image, size, declared[1] ?? 1);
  }

  async function run(frame: Picture): Promise<{ inGoal: Point[]; inFrame: Point[]; matches: Match[] }> {
    const [first, second] = [goal.tensor, frame.tensor];
    let outputs, inGoal, inFrame;
    if (batched) {
      const data = new Float32Array(2 * first.data.length);
      data.set(first.data);
      data.set(second.data, first.data.length);
      outputs = await model.run({ shape: [2, ...first.shape.slice(1)], data });
      inGoal = toPoints(outputs[0].data);
      inFrame = inGoal.splice(inGoal.length / 2);
    } else {
      outputs = await model.run(first, second);
      [inGoal, inFrame] = [toPoints(outputs[0].data), toPoints(outputs[1].data)];
    }
    const matches = readLightGlueMatches(model, outputs.slice(-2), [inGoal.length, inFrame.length], settings.threshold);
    return { inGoal, inFrame, matches };
  }

  async function setGoal(image: GrayImage, mask?: GrayImage): Promise<Keypoint[]> {
    goal = pictureOf(image, 0);
    nodeAt = new Map();
    if (isBlank(image)) return [];
    const { inGoal } = await run(pictureOf(image, 1));
    const nodes: Keypoint[] = [];
    inGoal.forEach(([x, y], rank) => {
      if (!goal.shows(x, y, mask) || nodeAt.has(`${x},${y}`)) return;
      nodeAt.set(`${x},${y}`, nodes.length);
      nodes.push(toKeypoint(goal, x, y, 1 / (1 + rank))); // the exports give no scores, and list the best first
    });
    return nodes;
  }

  async function matchFrame(image: GrayImage): Promise<FrameMatches> {
    if (nodeAt.size === 0 || isBlank(image)) return { keypoints: [], matches: [] };
    const frame = pictureOf(image, 1);
    const { inGoal, inFrame, matches } = await run(frame);
    return {
      keypoints: inFrame.map(([x, y], rank) => toKeypoint(frame, x, y, 1 / (1 + rank))),
      matches: matches.flatMap((match) => {
        const query = nodeAt.get(String(inGoal[match.query]));
        return query !== undefined && frame.shows(...inFrame[match.train]) ? [{ ...match, query }] : [];
      }),
    };
  }

  return { setGoal, matchFrame, dispose: model.dispose };
}
