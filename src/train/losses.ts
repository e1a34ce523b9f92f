// Sums of an architecture's named losses, and their tags in TensorBoard.

/** Sums over samples. */
export interface LossSums {
  byName: Record<string, number>;
  samples: number;
}

export const noLosses = (): LossSums => ({ byName: {}, samples: 0 });

export function addLosses(total: LossSums, part: LossSums): LossSums {
  for (const [name, sum] of Object.entries(part.byName)) total.byName[name] = (total.byName[name] ?? 0) + sum;
  total.samples += part.samples;
  return total;
}

const sumOf = (losses: Record<string, number>): number => Object.values(losses).reduce((sum, loss) => sum + loss, 0);

/**
 * Means over samples. A loss NAME is tagged NAME_loss, but `direction` is dir_loss as in the published trainer.
 * aux_loss is all that comes on top of `direction` and `norm`, and total_loss is what is minimised.
 */
export function lossScalars(prefix: string, { byName, samples }: LossSums): Record<string, number> {
  const { direction, norm, ...others } = byName;
  const { auxiliary, ...named } = others;
  const hasAuxiliary = auxiliary !== undefined || ((direction ?? norm) !== undefined && Object.keys(named).length > 0);
  const sums = { ...named, dir: direction, norm, total: sumOf(byName), aux: hasAuxiliary ? sumOf(others) : undefined };
  const scalars: Record<string, number> = {};
  for (const [name, sum] of Object.entries(sums)) {
    if (sum !== undefined) scalars[`${prefix}/${name}_loss`] = sum / Math.max(1, samples);
  }
  return scalars;
}
