// The words of an evaluation's report, for a reader who has nothing but the report.
import { PROTOCOL, SUCCESS_RULES } from "../../sim/protocol.js";

const within = ({ degrees, share }: { degrees: number; share: number }): string =>
  `The camera ended within ${degrees}° of the goal, and within ${100 * share}% of the goal's distance from the scene`;

export const BENCHMARK_TERMS = {
  success: `${within(SUCCESS_RULES.published)}. The last pose alone counts, however the episode ended.`,
  strict: `${within(SUCCESS_RULES.strict)}.`,
  endings:
    "Arrived: the keypoint error became small and stopped falling, so the servo stopped by itself. Out of steps: that " +
    `did not happen in ${PROTOCOL.maxSeconds} s, as with noisy keypoints. Lost: the target was not found for ` +
    `${PROTOCOL.maxLostSeconds} s. Left the workspace: the camera hit the table or flew off.`,
  rotation: "How far the camera had to turn from its start to the goal.",
  "90% mm": "Nine episodes in ten ended within this error.",
  "steps, path":
    "Medians over the successes, those that ran out of steps included. The path is the camera's travel over the " +
    "straight line to the goal.",
};

export const JOB_TERMS = {
  job: "A simulated task in a workcell, such as finding a part that was moved. Its name is followed by its seed.",
  success:
    "The servo said that it had arrived, and truly was within the tolerance. On a belt it must stay within it until " +
    "the time is up, and with the part absent it must give up.",
  "stated error": "What the servo believes its error to be, with its uncertainty. The simulator knows the true one.",
};
