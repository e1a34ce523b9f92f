// The values that our scene files and the published ones have in common.
import * as z from "zod";

/** Lengths beyond this are surely in another unit. */
export const MAX_M = 20;

const number = z.number();
const length = number.refine((value) => Math.abs(value) <= MAX_M, `in metres, within ±${MAX_M}`);
const side = length.refine((value) => value > 0, "above 0");

export const SIZE = z.tuple([side, side, side], "a list of three lengths");
export const SCALE = number.refine((value) => value >= 0.001 && value <= 1000, "from 0.001 to 1000");
export const POSITION = z.tuple([length, length, length], "a list of x, y and z");
export const QUATERNION = z
  .tuple([number, number, number, number], "a list of x, y, z and w")
  .refine((quaternion) => Math.abs(Math.hypot(...quaternion) - 1) < 0.1, "of length 1")
  .default([0, 0, 0, 1]);
export const CAMERA_MATRIX = z.array(z.unknown(), "a 4×4 matrix");
