// A frame that belongs to a shape, and not to the way in which it was scanned or saved.
import { EigenvalueDecomposition } from "ml-matrix";
import { sum } from "../../core/statistics.js";
import type { Pose } from "../../geometry/pose.js";
import { apply, fromColumns } from "../../geometry/rotation.js";
import { add, cross, dot, norm, scale, subtract, type Vec3 } from "../../geometry/vector.js";
import { vertexOf, type MeshPart } from "./mesh-part.js";

export interface PrincipalBox {
  /** The box's middle and axes in the mesh's frame. x is the axis along which the surface spreads most, and z least. */
  mMbox: Pose;
  sizeM: Vec3;
}

interface Sample {
  point: Vec3;
  area: number;
}

/** The middles of a triangle's sides integrate any quadratic over it exactly, so the number of faces does not count. */
function samplesOf({ positions, triangles }: MeshPart): Sample[] {
  const samples: Sample[] = [];
  for (let first = 0; first < triangles.length; first += 3) {
    const corners = [0, 1, 2].map((corner) => vertexOf(positions, triangles[first + corner]));
    const area = norm(cross(subtract(corners[1], corners[0]), subtract(corners[2], corners[0]))) / 6;
    corners.forEach((corner, i) => samples.push({ point: scale(add(corner, corners[(i + 1) % 3]), 0.5), area }));
  }
  return samples;
}

/** x and y point to the side on which the surface trails off. A shape without such a side looks alike either way. */
function principalAxes(samples: readonly Sample[]): Vec3[] {
  const integrate = (value: (point: Vec3) => number): number =>
    sum(samples.map(({ point, area }) => area * value(point)));
  const total = integrate(() => 1) || 1;
  const mean = [0, 1, 2].map((i) => integrate((point) => point[i]) / total) as unknown as Vec3;
  const spread = mean.map((_, i) => mean.map((_, j) => integrate((p) => (p[i] - mean[i]) * (p[j] - mean[j]))));
  const { eigenvectorMatrix } = new EigenvalueDecomposition(spread, { assumeSymmetric: true }); // least first
  const [x, y] = [2, 1].map((column) => {
    const axis = eigenvectorMatrix.getColumn(column) as unknown as Vec3;
    const skew = integrate((point) => dot(subtract(point, mean), axis) ** 3);
    return scale(axis, skew < 0 ? -1 : 1);
  });
  return [x, y, cross(x, y)];
}

/** The least and the greatest place of the vertices along a direction. */
export function reachOf(parts: readonly MeshPart[], direction: Vec3): { low: number; high: number } {
  const reach = { low: Infinity, high: -Infinity };
  for (const { positions } of parts) {
    for (let i = 0; i < positions.length / 3; i++) {
      const along = dot(vertexOf(positions, i), direction);
      reach.low = Math.min(reach.low, along);
      reach.high = Math.max(reach.high, along);
    }
  }
  return reach;
}

/** The bounding box along the principal axes of the surface. */
export function principalBox(parts: readonly MeshPart[]): PrincipalBox {
  const axes = principalAxes(parts.flatMap(samplesOf));
  const reaches = axes.map((axis) => reachOf(parts, axis));
  const middle = reaches.map(({ low, high }) => (low + high) / 2) as unknown as Vec3;
  const R = fromColumns(axes[0], axes[1], axes[2]);
  return { mMbox: { R, t: apply(R, middle) }, sizeM: reaches.map(({ low, high }) => high - low) as unknown as Vec3 };
}
