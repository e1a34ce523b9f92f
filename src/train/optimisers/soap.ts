// SOAP: Adam in the eigenbasis of each matrix's gradients. With G a gradient, the rows of U follow the eigenvectors of
// the mean of G·Gᵀ, and those of V the eigenvectors of the mean of Gᵀ·G. Adam is given U·G·Vᵀ, and its step S is applied
// as Uᵀ·S·V. So a weak direction, such as the difference between a tilt and a slide, is learned as fast as a strong one.
import * as tf from "@tensorflow/tfjs-core";
import type { Device } from "../../compute/device.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { joinArrays } from "../../graph/batch.js";
import type { Model } from "../../policy/model.js";
import { Adam, BETA2, blend, storedMoment, type Moments, type StepRule } from "./adam.js";
import { identity, refinedEigenbasis } from "./eigenbasis.js";

/** A basis costs the cube of its size, so larger matrices are cut into tiles with about this side. */
const TILE_SIDE = 128;
/** The bases are refined in each of the first this many updates, and then once in this many. */
const REFINE_EVERY = 10;

interface Span {
  first: number;
  size: number;
}

/** Whole rows of one tensor, which lie together among the weights. Its tiles stand side by side. */
interface Band extends Span {
  rows: number;
  tiles: Span[];
  /** A vector gets plain Adam. */
  isMatrix: boolean;
}

interface Side {
  covariance: Matrix;
  basis: Matrix;
}

/** The last span takes what is left over. */
function spansOf(length: number): Span[] {
  const count = Math.max(1, Math.round(length / TILE_SIDE));
  return Array.from({ length: count }, (_, i) => ({
    first: i * TILE_SIDE,
    size: i < count - 1 ? TILE_SIDE : length - i * TILE_SIDE,
  }));
}

function bandsOf({ tensors }: Model): Band[] {
  const bands: Band[] = [];
  let first = 0;
  for (const { shape, data } of tensors.values()) {
    const columns = shape.at(-1)!;
    for (const { size: rows } of spansOf(data.length / columns)) {
      bands.push({ first, size: rows * columns, rows, tiles: spansOf(columns), isMatrix: shape.length > 1 });
      first += rows * columns;
    }
  }
  return bands;
}

const endToEnd = (parts: Matrix[]): Matrix => op.concat(...parts.map((part) => op.regroup(part, part.size)));

export class Soap implements StepRule {
  readonly #bands: Band[];
  /** For each tile, U and V; none for a vector's. */
  readonly #sides: Side[][];
  /** It works in the eigenbases, on the tiles laid end to end. */
  readonly #adam: Adam;

  constructor(
    model: Model,
    private readonly device: Device,
    stored?: Moments,
  ) {
    this.#bands = bandsOf(model);
    const sizes = this.#bands.flatMap(({ rows, tiles, isMatrix }) =>
      tiles.map(({ size }) => (isMatrix ? [rows, size] : [])),
    );
    const length = sizes.flat().reduce((sum, size) => sum + size * size, 0);
    const covariances = stored ? storedMoment(stored, "covariance", length) : new Float32Array(length);
    const bases = stored ? storedMoment(stored, "basis", length) : joinArrays(sizes.flat().map(identity));
    const last = this.#bands.at(-1)!;
    this.#adam = new Adam(last.first + last.size, stored);
    let first = 0;
    const nextSide = (size: number): Side => {
      const part = (values: Float32Array): Matrix => op.matrix(values.subarray(first, first + size * size), size);
      const side = { covariance: part(covariances), basis: part(bases) };
      first += size * size;
      return side;
    };
    this.#sides = sizes.map((ofTile) => ofTile.map(nextSide));
  }

  async step(gradient: Matrix, count: number): Promise<Matrix> {
    const tiles = tf.tidy(() => this.#cutWeights(gradient));
    tf.tidy(() => tiles.forEach((tile, i) => this.#followGradient(tile, this.#sides[i])));
    if (count <= REFINE_EVERY || count % REFINE_EVERY === 0) await this.#refineBases();
    const step = tf.tidy(() => this.#joinWeights(this.#outOfBases(this.#adam.step(this.#intoBases(tiles), count))));
    tf.dispose(tiles);
    return step;
  }

  /** Each moment is stored as one array: its matrices in the order of the tiles. */
  async moments(): Promise<Moments> {
    const moments = await this.#adam.moments();
    for (const name of ["covariance", "basis"] as const) {
      moments.set(name, joinArrays(await Promise.all(this.#sides.flat().map((side) => side[name].data()))));
    }
    return moments;
  }

  dispose(): void {
    this.#adam.dispose();
    for (const { covariance, basis } of this.#sides.flat()) tf.dispose([covariance, basis]);
  }

  /** From the order of the weights to tiles. */
  #cutWeights(flat: Matrix): Matrix[] {
    return this.#bands.flatMap(({ first, size, rows, tiles }) => {
      const band = op.regroup(op.slice(flat, first, size), size / rows);
      return tiles.map((tile) => op.slice(band, tile.first, tile.size));
    });
  }

  #joinWeights(tiles: Matrix[]): Matrix {
    const left = [...tiles];
    return endToEnd(this.#bands.map((band) => op.concat(...left.splice(0, band.tiles.length))));
  }

  #intoBases(tiles: Matrix[]): Matrix {
    const rotated = tiles.map((tile, i) => {
      const [left, right] = this.#sides[i];
      return left ? op.dense(op.dense(left.basis, tile), op.transpose(right.basis)) : tile;
    });
    return endToEnd(rotated);
  }

  #outOfBases(flat: Matrix): Matrix[] {
    const tiles = this.#bands.flatMap(({ first, rows, tiles: spans }) =>
      spans.map((span) => op.regroup(op.slice(flat, first + rows * span.first, rows * span.size), span.size)),
    );
    return tiles.map((tile, i) => {
      const [left, right] = this.#sides[i];
      return left ? op.dense(op.dense(op.transpose(left.basis), tile), right.basis) : tile;
    });
  }

  #followGradient(gradient: Matrix, [left, right]: Side[]): void {
    if (!left) return;
    const flipped = op.transpose(gradient);
    left.covariance = blend(left.covariance, op.dense(gradient, flipped), BETA2);
    right.covariance = blend(right.covariance, op.dense(flipped, gradient), BETA2);
  }

  /** The mean is carried over to the new bases. The squares cannot be, and catch up by themselves. */
  async #refineBases(): Promise<void> {
    const sides = this.#sides.flat();
    const bases = await Promise.all(sides.map(({ basis, covariance }) => refinedEigenbasis(basis, covariance)));
    this.device.activate();
    const old = this.#adam.mean;
    this.#adam.mean = tf.tidy(() => {
      const mean = this.#outOfBases(old);
      sides.forEach((side, i) => {
        side.basis.dispose();
        side.basis = tf.keep(op.matrix(bases[i], side.basis.shape[1]));
      });
      return this.#intoBases(mean);
    });
    old.dispose();
  }
}
