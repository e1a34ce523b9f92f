// Reads a run's curves back from its TensorBoard logs, for a page that joins it when it is resumed.
import type { TrainingHistory } from "../events.js";
import { readScalars } from "./event-writer.js";

/** `lastStep` is that of the checkpoint: a run that was killed has logged beyond it. */
export function readHistory(folder: string, lastStep: number, samplesPerStep: number): TrainingHistory {
  const history: TrainingHistory = { progress: [], validations: [] };
  for (const [step, tags] of readScalars(folder)) {
    if (step > lastStep) break;
    const samples = step * samplesPerStep;
    if ("train/total_loss" in tags) {
      history.progress.push({
        samples,
        loss: tags["train/total_loss"],
        samplesPerSecond: tags["train/samples_per_second"],
      });
    }
    if ("valid/score" in tags) {
      history.validations.push({
        samples,
        loss: tags["valid/total_loss"],
        success: tags["valid/success"],
        strictSuccess: tags["valid/strict_success"],
        mm: tags["valid/error_mm"],
        degrees: tags["valid/error_degrees"],
        score: tags["valid/score"],
      });
    }
  }
  return history;
}
