// Reads a dataset for training, and refuses one that would teach nothing, or the wrong thing.
import { CnsError, warn } from "../../core/errors.js";
import { findFiles } from "../assets/find-files.js";
import { readTrajectory, type Trajectory } from "../trajectory.js";
import { findMisfit, type Misfit } from "./reprojection.js";

/** A simulator's poses are true, but now and then a front end finds nothing, or the wrong thing, for a whole episode. */
const MOST_MISLED_SHARE = 0.25;
/** In the `sensor` that `cns record` notes: it was asked for a wrong calibration. */
const MISCALIBRATED = /"(calibrationError|focalError|centreErrorPx)":(?!0[,}])/;

const describe = (file: string, { reason }: Misfit): string => `The trajectory "${file}" ${reason}.`;

/** Each trajectory in these files and folders. Read to the end: some faults show only in the whole. */
export async function* readDataset(paths: readonly string[]): AsyncIterable<{ file: string; trajectory: Trajectory }> {
  const files: string[] = [];
  for (const path of paths) files.push(...(await findFiles(path, "trajectories", ["safetensors"])));
  const misled: string[] = [];
  const empty: string[] = [];
  for (const file of files) {
    const trajectory = await readTrajectory(file);
    const { sceneSeed, sensor = "" } = trajectory.about;
    const misfit = findMisfit(trajectory);
    const isSimulated = sceneSeed !== undefined;
    if (misfit?.kind === "empty" && isSimulated) empty.push(describe(file, misfit));
    else if (misfit && misfit.kind !== "mistake" && MISCALIBRATED.test(sensor)) {
      warn(
        `Some trajectories were recorded with the sensor ${sensor}, so training takes right matches for wrong ones.`,
      );
    } else if (misfit?.kind === "unexplained" && isSimulated) misled.push(describe(file, misfit));
    else if (misfit) throw new CnsError(describe(file, misfit));
    yield { file, trajectory };
  }
  if (misled.length > MOST_MISLED_SHARE * files.length) throw new CnsError(misled[0]);
  const useless = [...misled, ...empty];
  if (useless.length > 0) warn(`${useless.length} of the ${files.length} trajectories teach nothing. ${useless[0]}`);
}
