// The camera model, which needs no pipeline. Points are x0, y0, x1, y1, ….
import * as z from "zod";
import { toNormalised, toPixel } from "../../geometry/camera/camera.js";
import { checkIntrinsic } from "../../geometry/camera/intrinsic-check.js";
import { readIntrinsic } from "../../geometry/camera/intrinsic-file.js";
import { type Method, method } from "../session.js";

const SIZE = z.object({ width: z.int().positive(), height: z.int().positive() });
const POINTS = z.custom<Float64Array>(
  (value) => value instanceof Float64Array && value.length % 2 === 0,
  "a float64 array of x and y",
);

function mapping(map: typeof toPixel): Method {
  return method({ intrinsic: z.unknown(), points: POINTS }, ({ intrinsic, points }) => {
    const camera = checkIntrinsic(intrinsic, "The intrinsics");
    const mapped = new Float64Array(points.length);
    for (let at = 0; at < points.length; at += 2) mapped.set(map(camera, points[at], points[at + 1]), at);
    return mapped;
  });
}

export const CAMERA_METHODS = {
  readIntrinsic: method({ path: z.string(), imageSize: SIZE.nullish() }, ({ path, imageSize }) =>
    readIntrinsic(path, imageSize ?? undefined),
  ),
  toPixel: mapping(toPixel),
  toNormalised: mapping(toNormalised),
};
