// XFeat and SuperPoint as a detector and a descriptor.
import { CnsError } from "../../core/errors.js";
import type { GrayImage } from "../../image/image.js";
import type { Descriptor, Detector, Features, Keypoint } from "../types.js";
import { CELL, type FeatureMaps, superPointMaps, xfeatMaps } from "./feature-maps.js";
import type { ExtractorKind } from "./layouts.js";
import { expectOutput, type Model } from "./model-files.js";
import type { Tensor } from "./network.js";
import { isBlank, type Picture, toKeypoint, toPicture, workingSize } from "./picture.js";

export interface ExtractorSettings {
  maxKeypoints: number;
  threshold: number;
  maxSide: number;
}

/** What each network asks of an image, and the length of its descriptors. */
export const EXTRACTORS = {
  XFeat: { channels: 3, multiple: 32, length: 64 },
  SuperPoint: { channels: 1, multiple: 8, length: 256 },
};

/** An export that picks and describes its keypoints itself, with its own threshold. */
function listedFeatures(model: Model, [positions, descriptors, scores]: Tensor[], length: number): FeatureMaps {
  const count = scores.data.length;
  expectOutput(model, positions.data.length === 2 * count, positions, `[${count},2]`);
  expectOutput(model, descriptors.data.length === length * count, descriptors, `[${count},${length}]`);
  const points = Array.from(scores.data, (score, i) => ({
    x: positions.data[2 * i],
    y: positions.data[2 * i + 1],
    score,
  }));
  const rowOf = new Map<object, number>(points.map((point, i) => [point, i]));
  return {
    points: () => points,
    describe(chosen) {
      const rows = new Float32Array(chosen.length * length);
      chosen.forEach((point, i) => {
        const row = rowOf.get(point)!;
        rows.set(descriptors.data.subarray(row * length, (row + 1) * length), i * length);
      });
      return rows;
    },
  };
}

export function createExtractor(
  name: keyof typeof EXTRACTORS,
  model: Model<ExtractorKind>,
  { maxKeypoints, threshold, maxSide }: ExtractorSettings,
): Detector & Descriptor {
  const { channels, multiple, length } = EXTRACTORS[name];

  async function look(image: GrayImage): Promise<{ picture: Picture; maps: FeatureMaps }> {
    const picture = toPicture(image, workingSize(image, model.inputShapes[0], maxSide, multiple), channels);
    const outputs = await model.run(picture.tensor);
    if (model.kind === "keypoints") return { picture, maps: listedFeatures(model, outputs, length) };
    const [h, w] = [picture.height / CELL, picture.width / CELL];
    const heads = model.kind === "xfeat maps" ? [`1,65,${h},${w}`, `1,1,${h},${w}`] : [`1,${h * CELL},${w * CELL}`];
    [`1,${length},${h},${w}`, ...heads].forEach((shape, i) =>
      expectOutput(model, String(outputs[i].shape) === shape, outputs[i], `[${shape}]`),
    );
    const [descriptors, scores, reliability] = outputs;
    return {
      picture,
      maps: reliability ? xfeatMaps(descriptors, scores, reliability) : superPointMaps(descriptors, scores),
    };
  }

  const toFeatures = ({ width, height }: GrayImage, keypoints: Keypoint[], data: Float32Array): Features => ({
    width,
    height,
    keypoints,
    descriptors: { norm: "l2", length, data },
  });

  async function extract(image: GrayImage, mask?: GrayImage): Promise<Features> {
    // The networks normalise the contrast, so on a blank image they would describe their own padding.
    if (isBlank(image)) return toFeatures(image, [], new Float32Array());
    const { picture, maps } = await look(image);
    const best = maps
      .points(threshold)
      .filter(({ x, y }) => picture.shows(x, y, mask))
      .sort((a, b) => b.score - a.score)
      .slice(0, maxKeypoints);
    const keypoints = best.map(({ x, y, score }) => toKeypoint(picture, x, y, score));
    return toFeatures(image, keypoints, maps.describe(best));
  }

  async function describe(image: GrayImage, keypoints: readonly Keypoint[]): Promise<Features> {
    if (model.kind === "keypoints") {
      throw new CnsError(
        `The model "${model.path}" describes only its own keypoints. ` +
          `Use ${name} as the detector too, or an export that gives the whole descriptor map.`,
      );
    }
    const { picture, maps } = await look(image);
    const points = keypoints.map(({ x, y }) => picture.fromImage(x, y)).map(([x, y]) => ({ x, y }));
    return toFeatures(image, [...keypoints], maps.describe(points));
  }

  const detect = async (image: GrayImage, mask?: GrayImage): Promise<Keypoint[]> =>
    (await extract(image, mask)).keypoints;
  return { detect, extract, describe, dispose: model.dispose };
}
