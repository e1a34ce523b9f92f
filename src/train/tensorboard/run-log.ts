// What a run tells TensorBoard, and under which tags.
import { messageOf, warn } from "../../core/errors.js";
import { clamp } from "../../core/statistics.js";
import { lossScalars } from "../losses.js";
import type { Run } from "../run.js";
import { samplesPerStep, samplesPerUpdate } from "../settings.js";
import { groupOutcomes, type Summary } from "../validation/summary.js";
import type { Validated } from "../validation/validate.js";
import { drawRollouts } from "./rollout-picture.js";
import type { Columns } from "./records.js";
import { EventWriter } from "./event-writer.js";

/** The HParams tab takes its columns from any one run, in this order, and shows the first five of each kind. */
const COLUMNS: Columns = {
  metrics: [
    ...["best/score", "best/strict_success", "best/error_mm", "best/samples"],
    ...["valid/score", "valid/strict_success", "valid/success", "train/samples_per_second"],
  ],
  settings: {
    ...{ arch: "string", long: "boolean", seed: "number", initLr: "number", env: "string", load: "string" },
    ...{ hdim: "number", batchSize: "number", steps: "number", epochs: "number", epochSamples: "number" },
    ...{ minutes: "number", weightDecay: "number", optimiser: "string", init: "string", schedule: "string" },
    ...{ earlyStop: "number", teacher: "string", intrinsic: "string", distance: "number", datasets: "string" },
    ...{ datasetShare: "number", holdOut: "number", detector: "string", renderer: "string", photos: "string" },
    ...{ objects: "string", objectUnit: "string", objectUp: "string", device: "string", workers: "number" },
  },
};

/** Errors span many powers of ten, so their histograms are of the logarithm, within these limits. */
const LOG_ERROR = { lowest: -4, highest: 5, bucket: 0.25 };

function validationScalars({ conditions, scores, ...overall }: Summary): Record<string, number> {
  const scalars: Record<string, number> = {
    "valid/success": overall.success,
    "valid/strict_success": overall.strictSuccess,
    "valid/error_mm": overall.mm,
    "valid/error_degrees": overall.degrees,
    "valid/score": overall.score,
  };
  for (const [suite, score] of Object.entries(scores)) scalars[`valid/score_${suite}`] = score;
  for (const [name, { strictSuccess, mm, degrees }] of Object.entries(conditions)) {
    if (strictSuccess !== undefined) scalars[`valid_strict_success/${name}`] = strictSuccess;
    scalars[`valid_error_mm/${name}`] = mm;
    scalars[`valid_error_degrees/${name}`] = degrees;
  }
  return scalars;
}

/** Where the run stands on TensorBoard's x axis. */
export const stepOf = ({ settings, state }: Run): number =>
  (state.update * samplesPerUpdate(settings)) / samplesPerStep(settings);

export class RunLog {
  readonly #events: EventWriter;

  constructor(
    folder: string,
    private readonly run: Run,
    machine: { device: string; workers: number },
  ) {
    const hasLogged = run.state.update > 0 || run.state.best !== undefined;
    this.#events = new EventWriter(folder, { firstStep: hasLogged ? stepOf(run) + 1 : 0 });
    this.#events.settings({ ...run.settings, ...machine }, COLUMNS);
  }

  scalars(values: Record<string, number>): void {
    this.#events.scalars(stepOf(this.run), values);
  }

  /** Call it once the run has noted the result. */
  async validation({ outcomes, losses }: Validated, summary: Summary): Promise<void> {
    const step = stepOf(this.run);
    const { score, strictSuccess, mm, samples } = this.run.state.best!;
    this.scalars({
      ...lossScalars("valid", losses.points),
      ...(losses.images.samples > 0 && lossScalars("valid_images", losses.images)),
      ...(losses.held_out.samples > 0 && lossScalars("valid_held_out", losses.held_out)),
      ...validationScalars(summary),
      "best/score": score,
      "best/error_mm": mm,
      ...(samples !== undefined && { "best/strict_success": strictSuccess, "best/samples": samples }),
    });
    for (const [suite, group] of groupOutcomes(outcomes, "suite")) {
      for (const unit of ["mm", "degrees"] as const) {
        const values = group.map((outcome) => clamp(Math.log10(outcome[unit]), LOG_ERROR.lowest, LOG_ERROR.highest));
        this.#events.histogram(step, `valid_errors/${suite}_log10_${unit}`, values, LOG_ERROR.bucket);
      }
    }
    try {
      this.#events.image(step, "valid/rollouts", await drawRollouts(outcomes));
    } catch (error) {
      warn(`Cannot draw the rollouts: ${messageOf(error)}. The run goes on without their picture.`);
    }
  }
}
