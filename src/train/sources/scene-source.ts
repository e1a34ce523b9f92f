// Episodes for training and validation in a user's environment.
import type { Random } from "../../core/random.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { scaleTwist } from "../../geometry/pose.js";
import { relativeToTarget } from "../../sim/bodies.js";
import { SceneRun } from "../../sim/environments/scene-run.js";
import { isInWorkspace, PROTOCOL, workspaceRange } from "../../sim/protocol.js";
import { VALIDATION, type TrainingEpisode } from "./source.js";

/** At the protocol's gain the error falls by e² a second: short episodes show the approach, and long ones the rest. */
const SECONDS = { short: 1.5, long: 3, validation: Infinity };

export async function sceneEpisode(
  name: string,
  random: Random,
  purpose: keyof typeof SECONDS,
  intrinsic: Intrinsic = DEFAULT_INTRINSIC,
): Promise<TrainingEpisode> {
  const run = await SceneRun.open(name, random, { purpose, intrinsic });
  const { goalPoints, scenePoints, wMgoal, distancePrior } = run;
  // Validation keeps its rate whatever the scene says, so that its steps last as long as in any other environment.
  const { rateHz = VALIDATION.rateHz, seconds = SECONDS[purpose] } = purpose === "validation" ? {} : run.scene;
  let rangeM = 0;
  return {
    goalPoints,
    scenePoints,
    wMgoal,
    distancePrior,
    async begin() {
      const frame = await run.begin();
      rangeM = workspaceRange(frame.wMc, wMgoal);
      return frame;
    },
    async advance(velocity) {
      if (run.seconds >= seconds) return undefined;
      const frame = await run.advance(scaleTwist(velocity, PROTOCOL.gain), 1 / rateHz);
      return isInWorkspace(relativeToTarget(frame.wMc, frame.bodies), rangeM) ? frame : undefined;
    },
    dispose: () => run.dispose(),
  };
}
