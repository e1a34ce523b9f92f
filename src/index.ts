// The public interface. Nothing here may load the simulator or the trainer.
export { CnsError } from "./core/errors.js";
export type { Intrinsic } from "./geometry/camera.js";
export type { Twist } from "./geometry/pose.js";
export { readImage, writeImage } from "./image/codec.js";
export type { Image, PixelFormat } from "./image/image.js";
