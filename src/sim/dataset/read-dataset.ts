// Reads a dataset for training, and refuses one that would teach nothing, or the wrong thing.
import { basename } from "node:path";
import { CnsError, warn } from "../../core/errors.js";
import { FILES } from "../../servo/recording/format.js";
import { findFiles, listFiles } from "../assets/find-files.js";
import { readTrajectory, type Trajectory } from "../trajectory.js";
import { findMisfit, type Misfit } from "./reprojection.js";

/** A simulator's poses are true, but now and then a front end finds nothing, or the wrong thing, for a whole episode. */
const MOST_MISLED_SHARE = 0.25;
/** In the `sensor` that `cns record` notes: it was asked for a wrong calibration. */
const MISCALIBRATED = /"(calibrationError|focalError|centreErrorPx)":(?!0[,}])/;

const FOOTAGE = /\.(png|jpe?g|mp4|mov|mkv|avi|webm)$/i;

const describe = (file: string, { reason }: Misfit): string => `The trajectory "${file}" ${reason}.`;

/** Pictures need a front end before they teach anything, so a run's are answered with the command that has one. */
async function trajectoriesIn(path: string): Promise<string[]> {
  const names = (await listFiles(path, "trajectories")).map((file) => basename(file.path));
  const isRun = names.includes(FILES.header) || names.some((name) => FOOTAGE.test(name));
  if (!isRun || names.some((name) => /\.safetensors$/i.test(name)))
    return findFiles(path, "trajectories", ["safetensors"]);
  const more = names.includes(FILES.header) ? "" : " --goal GOAL --distance METRES --intrinsic CAMERA --poses POSES";
  throw new CnsError(
    `"${path}" holds a run's pictures, and no trajectories. Make a dataset of it with ` +
      `\`cns record --from "${path}"${more} --out datasets/runs\`, and train on that.`,
  );
}

/** Each trajectory in these files and folders. Read to the end: some faults show only in the whole. */
export async function* readDataset(paths: readonly string[]): AsyncIterable<{ file: string; trajectory: Trajectory }> {
  const files: string[] = [];
  for (const path of paths) files.push(...(await trajectoriesIn(path)));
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
