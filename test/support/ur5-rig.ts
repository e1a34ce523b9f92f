// For `cns ur5` in another process than the emulator's.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createWristView, LENS } from "../../src/cli/commands/ur5/wrist-view.js";
import { compose, invert } from "../../src/geometry/pose.js";
import { poseFromVector } from "../../src/robot/arm/kinematics.js";
import { writeCalibration } from "../../src/robot/calibration/calibration-file.js";
import { HOME } from "../../src/robot/emulator/emulator.js";
import { writeGoal } from "../../src/robot/goal-file.js";

export const fMc = poseFromVector([0.05, 0, 0.03, 0, 0, Math.PI / 2]);

/** Writes what `calibrate` and `teach` would leave in the folder, and resolves to the camera's view of the poster. */
export async function teachPoster(folder: string) {
  const view = await createWristView({ scene: "poster" });
  await writeCalibration(join(folder, "ur5", "calibration.json"), { intrinsic: LENS, fMc });
  const goal = { image: view(HOME, "scene"), distance: 0.275, bMf: compose(HOME, invert(fMc)), q: [0, 0, 0, 0, 0, 0] };
  await writeGoal(join(folder, "ur5", "goal.json"), goal);
  return view;
}

/** While the driver is `expected`, emulated time waits for each of its answers, however starved its process is. */
export async function pace(bench) {
  const beat = () => bench.box.registers.get("input_int_register_24");
  const before = beat();
  do await sleep(bench.expected === false ? 0 : bench.box.programName ? 2 : 8);
  while (bench.expected !== false && bench.box.programName && bench.box.owners.size > 0 && beat() === before);
}
