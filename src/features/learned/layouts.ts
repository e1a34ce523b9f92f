// The inputs and outputs of the exports in circulation. Files are told apart by these, since their names vary.
// Inputs are float32. Images are grey from 0 to 1, repeated if the file wants three channels; H and W are their size,
// and h and w an eighth of it. Keypoints go to a matcher centred on the image, in units of half its longer side for
// LightGlue, and of 0.7 of it for SuperGlue.
import type { Network, Ports } from "./network.js";

/** Ports are written as `name[sides]`. A number is checked against the file, and a letter stands for any size. */
export interface Layout<Kind extends string = string> {
  kind: Kind;
  inputs: readonly string[];
  /** The file may have more. */
  outputs: readonly string[];
}

const layout = <Kind extends string>(kind: Kind, inputs: string, outputs: string): Layout<Kind> => ({
  kind,
  inputs: inputs.split(" "),
  outputs: outputs.split(" "),
});

export type ExtractorKind = "xfeat maps" | "superpoint maps" | "keypoints";

const GREY_PAIR = "image0[1,1,H,W] image1[1,1,H,W]";

/** Exporters: github.com/DavideCatto/XFeat-ONNX and github.com/acai66/accelerated_features. */
export const XFEAT: Layout<ExtractorKind>[] = [
  layout("xfeat maps", "input[1,3,H,W]", "descriptors[1,64,h,w] keypoint_logits[1,65,h,w] reliability[1,1,h,w]"),
  layout("xfeat maps", "images[1,3,H,W]", "feats[1,64,h,w] keypoints[1,65,h,w] heatmaps[1,1,h,w]"),
  layout("keypoints", "images[1,3,H,W]", "keypoints[N,2] descriptors[N,64] scores[N]"),
];

/** The map of scores comes after non-maximum suppression. */
export const SUPERPOINT: Layout<ExtractorKind>[] = [
  layout("superpoint maps", "input[1,1,H,W]", "descriptors[1,256,h,w] scores[1,H,W]"),
  layout("keypoints", "image[1,1,H,W]", "keypoints[1,N,2] descriptors[1,N,256] scores[1,N]"),
];

export const SUPERGLUE = [
  layout(
    "superglue",
    "keypoints_0[1,N,2] scores_0[1,N] descriptors_0[1,D,N] keypoints_1[1,M,2] scores_1[1,M] descriptors_1[1,D,M]",
    "scores[1,N+1,M+1]",
  ),
];

/** For descriptors of the given length, or of any. */
export function lightGlueLayouts(length: number | "D" = "D"): Layout<"lightglue">[] {
  const inputs = `kpts0[1,N,2] kpts1[1,M,2] desc0[1,N,${length}] desc1[1,M,${length}]`;
  return [layout("lightglue", inputs, "matches scores"), layout("lightglue", inputs, "matches0 mscores0")];
}

/** An extractor and LightGlue in one file. */
export const LIGHTGLUE_WHOLE = [
  layout("batched pair", "images[2,C,H,W]", "keypoints[2,N,2] matches[M,3] mscores[M]"),
  layout("two images", "image0[1,C,H,W] image1[1,C,H,W]", "kpts0[1,N,2] kpts1[1,M,2] matches0 mscores0"),
];

export const EFFICIENT_LOFTR = [
  layout("loftr", GREY_PAIR, "mkpts0_f[N,2] mkpts1_f[N,2] mconf[N]"),
  layout("loftr", GREY_PAIR, "keypoints0[N,2] keypoints1[N,2] confidence[N]"),
];

export const portName = (port: string): string => port.split("[")[0];

function has(ports: Ports, port: string): boolean {
  const [name, sides] = port.split(/[[\]]/);
  if (!Object.hasOwn(ports, name)) return false;
  const declared = ports[name];
  if (sides === undefined || declared.length === 0) return true; // some exporters leave shapes out
  const wanted = sides.split(",").map(Number);
  const agrees = (size: number, axis: number): boolean => Number.isNaN(size) || (declared[axis] ?? size) === size;
  return wanted.length === declared.length && wanted.every(agrees);
}

export function fits(network: Pick<Network, "inputs" | "outputs">, { inputs, outputs }: Layout): boolean {
  return (
    Object.keys(network.inputs).length === inputs.length &&
    inputs.every((port) => has(network.inputs, port)) &&
    outputs.every((port) => has(network.outputs, port))
  );
}

export const describeLayout = ({ inputs, outputs }: Layout): string => `${inputs.join(" ")} -> ${outputs.join(" ")}`;

export function describePorts({ inputs, outputs }: Network): string {
  const list = (ports: Ports): string =>
    Object.entries(ports)
      .slice(0, 12)
      .map(([name, shape]) => `${name}[${shape.map((size) => size ?? "?")}]`)
      .join(" ");
  return `${list(inputs)} -> ${list(outputs)}`;
}
