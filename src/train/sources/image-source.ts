// Training episodes from simulated images: the policy drives, and a real front end does the matching.
import { CnsError } from "../../core/errors.js";
import type { Random } from "../../core/random.js";
import { createFrontEnd } from "../../servo/front-end.js";
import type { FrontEnd } from "../../servo/front-end.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { scaleTwist } from "../../geometry/pose.js";
import { norm, subtract } from "../../geometry/vector.js";
import { ImageEpisode, trainingSeed } from "../../sim/image-episode.js";
import { isInWorkspace, PROTOCOL } from "../../sim/protocol.js";
import { sampleStartPose } from "../../sim/scenes/poses.js";
import { Stage, type StageSettings } from "../../sim/scenes/stage.js";
import { LOWEST_START_DEG } from "../../sim/scenes/thirds.js";
import { scenePointsOf } from "../../sim/trajectory.js";
import { VALIDATION, type EpisodeSource, type TrainingEpisode } from "./source.js";

export interface ImageSourceOptions extends StageSettings {
  /** The long curriculum stays on until the error is down to the noise. */
  long: boolean;
  /** Episodes run at the validation's rate, and do not end by themselves. */
  validates?: boolean;
  detector?: string;
  intrinsic?: Intrinsic;
}

const SECONDS = { short: 2, long: 5 };
const MAX_BLANK_GOALS = 20;

function toTraining(episode: ImageEpisode, random: Random, seconds: number): TrainingEpisode {
  const { goalPoints, wMgoal, centre } = episode.goal;
  let begun = false;
  return {
    goalPoints,
    wMgoal,
    scenePoints: scenePointsOf(episode.goal),
    distancePrior: norm(subtract(wMgoal.t, centre)),
    async begin() {
      if (begun) await episode.restart(sampleStartPose(random, 1, LOWEST_START_DEG));
      begun = true;
      return episode.observe();
    },
    async advance(velocity) {
      if (episode.robot.seconds >= seconds) return undefined;
      await episode.robot.drive(scaleTwist(velocity, PROTOCOL.gain));
      const frame = await episode.observe();
      return isInWorkspace(frame.wMc) ? frame : undefined;
    },
  };
}

/** Unless told, it draws with the built-in renderer, which gives the same frames on every machine. */
export async function imageSource(options: ImageSourceOptions): Promise<EpisodeSource> {
  const { long, validates, detector = "ORB", renderer = "builtin", intrinsic = DEFAULT_INTRINSIC } = options;
  const seconds = validates ? Infinity : SECONDS[long ? "long" : "short"];
  const stage = await Stage.open({ ...options, renderer });
  const openFrontEnd = (): Promise<FrontEnd> => createFrontEnd({ detector, ransac: true, tracking: true, intrinsic });
  // Each running episode needs a front end of its own, and hands it on when it is over.
  const idle = [await openFrontEnd()];
  const all = [...idle];
  return {
    async episode(random) {
      const frontEnd = idle.pop() ?? all[all.push(await openFrontEnd()) - 1];
      for (let attempt = 0; attempt < MAX_BLANK_GOALS; attempt++) {
        const seed = trainingSeed(random.index(2 ** 31), random.index(3e6));
        const rateHz = validates ? VALIDATION.rateHz : random.logBetween(15, 50);
        const episode = await ImageEpisode.open(stage, frontEnd, seed, { intrinsic, rateHz });
        if (!episode) continue;
        const dispose = async (): Promise<void> => {
          episode.dispose();
          if (!idle.includes(frontEnd)) idle.push(frontEnd);
        };
        return { ...toTraining(episode, random, seconds), dispose };
      }
      throw new CnsError(
        `${detector} finds too few keypoints in ${MAX_BLANK_GOALS} goal images in a row. Give photos with more detail.`,
      );
    },
    async dispose() {
      for (const frontEnd of all.splice(0)) await frontEnd.dispose();
    },
  };
}
