// What the lit renderers draw: rigid bodies that move, under a lamp that moves, so the light is worked out in each frame.
// Shadows have hard edges, metal mirrors only the lamp, and no light bounces between bodies.
import type { Intrinsic } from "../../../geometry/camera/camera.js";
import type { Pose, Twist } from "../../../geometry/pose.js";
import type { Vec3 } from "../../../geometry/vector.js";
import type { Image } from "../../../image/image.js";

/** How a surface mirrors the lamp. */
export interface Finish {
  /** The highlight's peak, where 1 is white. */
  gloss: number;
  /** The highlight falls to a quarter at the angle whose cosine is 1 − 1 / sharpness. */
  sharpness: number;
}

/** Triangles of one material, in their body's frame. The arrays are as in `Surface`; only front faces are drawn. */
export interface LitSurface extends Finish {
  positions: Float32Array;
  normals: Float32Array;
  uvs: Float32Array;
  triangles: Uint32Array;
  /** As in `MeshPart`. */
  welded?: Uint32Array;
  texture: Image;
  castsShadow: boolean;
}

/** One distant lamp, and ambient light from above. */
export interface Lamp {
  /** A unit vector in the world. */
  towards: Vec3;
  ambient: number;
  direct: number;
}

/** A face that looks down gets less ambient light than one that looks up, by twice this share. */
export const SKY_SHARE = 0.2;

export interface PlacedBody {
  wMo: Pose;
  /** How its points move in the camera's frame: p′ = v + ω × p. */
  motion: Twist;
}

/** One moment, which is when the picture's middle row is read. */
export interface Shot {
  wMc: Pose;
  /** Undefined for a body that is not there. */
  bodies: readonly (PlacedBody | undefined)[];
  lamp: Lamp;
  /** Shadows are cast within a cube of this side about this point. */
  shadowed: { centre: Vec3; sideM: number };
}

/** The body number of a pixel that shows none. */
export const NO_BODY = 255;

export interface LitRenderer {
  readonly name: "builtin" | "gl";
  /** What a pinhole camera sees: red, green, blue and the body's number for each pixel. Valid until the next call. */
  draw(shot: Shot, intrinsic: Intrinsic, secondsPerRow: number): Uint8Array;
  dispose(): void;
}
