// SOAP: Adam in the eigenbasis of each matrix's gradients. With G a gradient, the rows of U follow the eigenvectors of
// the mean of G·Gᵀ, and those of V the eigenvectors of the mean of Gᵀ·G. Adam is given U·G·Vᵀ, and its step S is applied
// as Uᵀ·S·V. So a weak direction, such as the difference between a tilt and a slide, is learned as fast as a strong one.
import { CnsError } from "../../core/errors.js";
import type { Model } from "../../policy/model.js";
import { product, refineEigenbasis, transposed, type HostMatrix } from "./host-matrix.js";

const BETA1 = 0.9;
/** For the squares and the covariances. */
const BETA2 = 0.99;
const EPSILON = 1e-8;
const CLIP_NORM = 10;
/** A basis costs the cube of its size, so larger matrices are cut into tiles with about this side. */
const TILE_SIDE = 128;
/** The bases are refined in each of the first this many updates, and then once in this many. */
const REFINE_EVERY = 10;

interface Side {
  covariance: HostMatrix;
  basis: HostMatrix;
}

interface Tile {
  tensor: string;
  /** Where the tensor begins in the gradient. */
  offset: number;
  /** The places of the tile's weights in the tensor. */
  places: Int32Array;
  /** Adam's moments, in the eigenbasis. */
  mean: HostMatrix;
  square: HostMatrix;
  /** Absent for a vector, which gets plain Adam and no decay. */
  sides?: [left: Side, right: Side];
}

const zeros = (rows: number, columns: number): HostMatrix => ({
  rows,
  columns,
  data: new Float32Array(rows * columns),
});

function newSide(size: number): Side {
  const basis = zeros(size, size);
  for (let i = 0; i < size; i++) basis.data[i * size + i] = 1;
  return { covariance: zeros(size, size), basis };
}

/** The last span takes what is left over. */
function spansOf(length: number): { first: number; size: number }[] {
  const count = Math.max(1, Math.round(length / TILE_SIDE));
  return Array.from({ length: count }, (_, i) => ({
    first: i * TILE_SIDE,
    size: i < count - 1 ? TILE_SIDE : length - i * TILE_SIDE,
  }));
}

function tilesOf({ tensors }: Model): Tile[] {
  const tiles: Tile[] = [];
  let offset = 0;
  for (const [tensor, { shape, data }] of tensors) {
    const stride = shape.at(-1)!;
    for (const rows of spansOf(data.length / stride)) {
      for (const columns of spansOf(stride)) {
        const placeOf = (i: number): number =>
          (rows.first + Math.floor(i / columns.size)) * stride + columns.first + (i % columns.size);
        tiles.push({
          tensor,
          offset,
          places: Int32Array.from({ length: rows.size * columns.size }, (_, i) => placeOf(i)),
          mean: zeros(rows.size, columns.size),
          square: zeros(rows.size, columns.size),
          sides: shape.length > 1 ? [newSide(rows.size), newSide(columns.size)] : undefined,
        });
      }
    }
    offset += data.length;
  }
  return tiles;
}

const intoBasis = ({ sides }: Tile, x: HostMatrix): HostMatrix =>
  sides ? product(product(sides[0].basis, x), transposed(sides[1].basis)) : x;

const outOfBasis = ({ sides }: Tile, x: HostMatrix): HostMatrix =>
  sides ? product(product(transposed(sides[0].basis), x), sides[1].basis) : x;

function blendInto({ data }: HostMatrix, { data: latest }: HostMatrix): void {
  for (let i = 0; i < data.length; i++) data[i] = BETA2 * data[i] + (1 - BETA2) * latest[i];
}

/** Each moment is stored as one array: its matrices in the order of the tiles. */
const MOMENTS: Record<string, (tile: Tile) => HostMatrix[]> = {
  mean: ({ mean }) => [mean],
  square: ({ square }) => [square],
  covariance: ({ sides }) => sides?.map(({ covariance }) => covariance) ?? [],
  basis: ({ sides }) => sides?.map(({ basis }) => basis) ?? [],
};

export class Soap {
  /** The tiles' matrices are views of these arrays. */
  readonly moments = new Map<string, Float32Array>();
  readonly #tiles: Tile[];

  constructor(
    model: Model,
    /** Updates made so far. */
    public steps = 0,
    stored?: ReadonlyMap<string, Float32Array>,
  ) {
    this.#tiles = tilesOf(model);
    for (const [name, matricesOf] of Object.entries(MOMENTS)) {
      const matrices = this.#tiles.flatMap(matricesOf);
      const all = new Float32Array(matrices.reduce((sum, { data }) => sum + data.length, 0));
      let at = 0;
      for (const matrix of matrices) {
        all.set(matrix.data, at);
        matrix.data = all.subarray(at, at + matrix.data.length);
        at += matrix.data.length;
      }
      if (stored && stored.get(name)?.length !== all.length) {
        throw new CnsError(`The checkpoint's "optimizer.${name}" does not fit its weights. Start from it with --load.`);
      }
      if (stored) all.set(stored.get(name)!);
      this.moments.set(name, all);
    }
  }

  update(model: Model, gradient: Float32Array, factor: number, rate: number, decay: number): number {
    let sum = 0;
    for (let i = 0; i < gradient.length; i++) sum += gradient[i] * gradient[i];
    const norm = Math.sqrt(sum) * factor;
    if (!Number.isFinite(norm)) return norm;
    const scale = factor * Math.min(1, CLIP_NORM / norm);
    this.steps++;
    for (const tile of this.#tiles) {
      const { offset, places } = tile;
      const own = zeros(tile.mean.rows, tile.mean.columns);
      for (let i = 0; i < places.length; i++) own.data[i] = scale * gradient[offset + places[i]];
      this.#followGradient(tile, own);
      const step = outOfBasis(tile, this.#adamStep(tile, intoBasis(tile, own))).data;
      const weights = model.tensors.get(tile.tensor)!.data;
      const keep = tile.sides ? 1 - rate * decay : 1;
      for (let i = 0; i < places.length; i++) weights[places[i]] = keep * weights[places[i]] - rate * step[i];
    }
    return norm;
  }

  #followGradient(tile: Tile, gradient: HostMatrix): void {
    if (!tile.sides) return;
    const [left, right] = tile.sides;
    const flipped = transposed(gradient);
    blendInto(left.covariance, product(gradient, flipped));
    blendInto(right.covariance, product(flipped, gradient));
    if (this.steps > REFINE_EVERY && this.steps % REFINE_EVERY !== 0) return;
    // The mean is carried over to the new bases. The squares cannot be, and catch up by themselves.
    const mean = outOfBasis(tile, tile.mean);
    for (const { basis, covariance } of tile.sides) refineEigenbasis(basis, covariance);
    tile.mean.data.set(intoBasis(tile, mean).data);
  }

  #adamStep(tile: Tile, { rows, columns, data: gradient }: HostMatrix): HostMatrix {
    const mean = tile.mean.data;
    const square = tile.square.data;
    const meanCorrection = 1 / (1 - BETA1 ** this.steps);
    const squareCorrection = 1 / (1 - BETA2 ** this.steps);
    const step = zeros(rows, columns);
    for (let i = 0; i < gradient.length; i++) {
      mean[i] = BETA1 * mean[i] + (1 - BETA1) * gradient[i];
      square[i] = BETA2 * square[i] + (1 - BETA2) * gradient[i] * gradient[i];
      step.data[i] = (mean[i] * meanCorrection) / (Math.sqrt(square[i] * squareCorrection) + EPSILON);
    }
    return step;
  }
}
