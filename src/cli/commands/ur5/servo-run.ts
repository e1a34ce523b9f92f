// What `cns ur5 servo` does: the trials, the lines shown meanwhile, and the log and the report however it ends.
import { basename, join } from "node:path";
import { CnsError, Interrupted, messageOf, warn } from "../../../core/errors.js";
import { compose } from "../../../geometry/pose.js";
import { checkServoSettings, type Ur5Step } from "../../../robot/episode.js";
import { commonMask, readGoal } from "../../../robot/goal-file.js";
import { toolVelocity } from "../../../robot/arm/kinematics.js";
import { DEFAULT_SPREAD } from "../../../robot/arm/orbit.js";
import { newRunFolder, originOf, RunLog } from "../../../robot/run-log.js";
import { meanErrorPx, runTrials, type Trial } from "../../../robot/trials.js";
import { ThreadedPipeline } from "../../../robot/vision-thread.js";
import type { EpisodeTrace } from "../../../servo/trace.js";
import type { LivePage } from "../../../view/live.js";
import { writeReport } from "../../../view/report.js";
import { EXIT, formatTable, printResult } from "../../command.js";
import { describeError } from "../../stated-error.js";
import { targetFrom } from "../../flags/area.js";
import { withLivePage } from "../../flags/live.js";
import { pipelineOptionsFrom } from "../../flags/pipeline.js";
import { DEFAULT_GOAL } from "../../flags/ur5.js";
import { calibrationFrom, checkRigFlags, required, withRig, type Rig } from "./rig.js";
import { outcomeOf, reportOf } from "./servo-outcome.js";
import { gainFrom, stopFrom } from "./servo-settings.js";
import { describeEnding, tableOf } from "./trial-text.js";
import type { ServoFlags } from "../../flags/ur5-servo.js";

const DRY_RUN_SECONDS = 2;
const LINE_SECONDS = 0.5;

const fixed = (values: readonly number[]): string => values.map((value) => value.toFixed(3).padStart(6)).join(" ");

/** A full disk must not hide how the run ended. */
const warnOfLoss = (error: unknown): undefined => void warn(messageOf(error));

/** The step's twist as the script gets it. */
function speedl({ arm }: Rig, { twist }: Ur5Step): number[] {
  return toolVelocity(arm.link.state.bMe, arm.eMc, twist);
}

function statusLine(rig: Rig, step: Ur5Step): string {
  const { seconds, data, reason, standstill, twist, frame } = step;
  const seen = data.lost ? `lost: ${reason}` : `${data.matches} matches, ${meanErrorPx(data)?.toFixed(2)} px off`;
  const sent = rig.arm.link.motionEnabled ? `camera ${fixed(twist)}` : `would send speedl ${fixed(speedl(rig, step))}`;
  const age = `frame ${(1000 * frame.ageSeconds).toFixed(0)} ms old`;
  return [`${seconds.toFixed(1).padStart(5)} s`, seen, data.error && describeError(data.error), age, sent, standstill]
    .filter(Boolean)
    .join(" | ");
}

export async function runServo(flags: ServoFlags): Promise<void> {
  checkRigFlags(flags);
  const moves = flags["enable-motion"] === true;
  const maxSeconds = flags["max-seconds"] ?? (moves ? undefined : DRY_RUN_SECONDS);
  const settings = checkServoSettings({
    gain: gainFrom(flags.gain),
    maxSeconds,
    frameTimeoutSeconds: flags["frame-timeout"],
  });
  const { name: stopName, stop, tolerance } = stopFrom(flags);
  const { follow } = flags;
  if (follow && flags.trials) {
    throw new CnsError(
      "--trials needs a target that stays where it was taught, and --follow one that moves. Leave one out.",
    );
  }
  const calibration = await calibrationFrom(flags);
  const handEye = required(calibration.handEye);
  const taught = await readGoal(flags.goal ?? DEFAULT_GOAL);
  const { region = taught.region, mask } = await targetFrom(flags);
  const goal = { ...taught, region, mask: commonMask(taught.image, taught.mask, mask) };
  const options = { intrinsic: calibration.intrinsic, ...(await pipelineOptionsFrom(flags, goal.image)) };
  const policy = basename(options.checkpoint ?? "shipped");
  const spread = {
    tiltDeg: flags["start-tilt"] ?? DEFAULT_SPREAD.tiltDeg,
    rollDeg: flags["start-roll"] ?? DEFAULT_SPREAD.rollDeg,
  };
  const series = flags.trials
    ? { count: flags.trials, seed: flags.seed ?? 0, spread, keepGoing: flags["keep-going"] }
    : undefined;
  if (series && !moves) warn("--trials needs --enable-motion. Showing what would be sent from where the arm stands.");

  const pipeline = await ThreadedPipeline.create(options, 1000 * (flags["matcher-delay"] ?? 0));
  const run = async (rig: Rig, page?: LivePage): Promise<void> => {
    const { arm, camera } = rig;
    const log = new RunLog(await newRunFolder(flags["log-dir"] ?? "logs", "ur5-servo"));
    const origin = await originOf(log.folder, pipeline, arm);
    const [trials, episodes]: [Trial[], EpisodeTrace[]] = [[], []];
    let [shown, last] = [] as (Ur5Step | undefined)[];
    const onStep = (step: Ur5Step, trial: number): void => {
      log.add((last = step), trial);
      if (step.index === 0) page?.reset(`trial ${trial}`);
      page?.showFrame({ ...step.data, ...step, goal: step.data.goalImage, current: step.data.currentImage });
      page?.showScene({ wMc: step.bMc, wMgoal: compose(goal.bMf, arm.guard.fMc) });
      const isNews = step.index === 0 || step.standstill !== shown?.standstill;
      if (isNews || step.seconds >= shown!.seconds + LINE_SECONDS) console.error(statusLine(rig, (shown = step)));
    };
    const planned = moves ? series?.count : undefined;
    if (planned) page?.planEpisodes(planned);
    let failure: unknown;
    try {
      for await (const [trial, trace] of runTrials({
        ...settings,
        ...rig,
        pipeline,
        goal,
        follow,
        tolerance,
        policy,
        stop,
        trials: series,
        recordInto: flags.record ? log.folder : undefined,
        onStep,
      })) {
        episodes.push(trace);
        trials.push(trial);
        if (planned) page?.countEpisode(trace);
        const name = series ? `trial ${trials.length} of ${series.count}` : "run";
        if (moves) console.error(`${name}: ${describeEnding(trial)}`);
        if (trial.ending === "stopped") failure = new (trial.interrupted ? Interrupted : CnsError)(trial.reason);
      }
    } catch (error) {
      failure = error;
    }
    const ended = { moves, planned, trials, episodes, last, failure };
    page?.conclude(outcomeOf(ended));
    const { hindrance } = arm.link;
    await arm.dispose();

    const about = {
      robot: arm.link.model.name,
      camera: camera.name,
      detector: options.detector ?? "ORB",
      policy,
      stop: stopName,
      motion: moves ? "enabled" : "not enabled",
    };
    const summary = {
      ...about,
      ...origin,
      ...settings,
      follow,
      tolerance,
      region,
      limits: { ...arm.guard.limits, workspace: arm.guard.workspace },
      trials,
      failure: (failure as Error)?.message,
    };
    await log.finish(summary).catch(warnOfLoss);
    if (!last) throw failure;
    const madeBy = { run: origin.run, policy: `${origin.checkpoint} ${origin.weightsHash ?? ""}`.trim() };
    const path = join(log.folder, "report.html");
    const report = await writeReport(path, { ...reportOf(ended), settings: about, madeBy }).then(
      () => path,
      warnOfLoss,
    );
    const toReplay = flags.record
      ? `\nTo replay it: cns replay ${join(log.folder, trials.at(-1)?.recording ?? "")}`
      : "";
    const saved = `Log and report: ${log.folder}${toReplay}`;
    if (moves) printResult(flags, { ...summary, report }, `${formatTable(tableOf(trials))}\n${saved}`);
    else {
      if (hindrance) warn(hindrance);
      const wouldSend = {
        status: last.status,
        error: last.data.error,
        cameraTwist: last.twist,
        speedl: speedl(rig, last),
        standstill: last.standstill,
      };
      printResult(flags, { ...summary, report, wouldSend }, `${statusLine(rig, last)}\nNothing moved. ${saved}`);
    }
    if (failure) throw failure;
    const missed = trials.findLast(({ ending }) => ending !== "arrived");
    const hasFalseArrival = series && trials.some(({ contradicted }) => contradicted);
    if (moves ? missed?.ending === "lost" : last.status === "lost") process.exitCode = EXIT.lost;
    else if (moves && (missed || hasFalseArrival)) process.exitCode = EXIT.failed;
  };
  try {
    await withLivePage(flags, "UR5", (page) =>
      withRig(flags, { handEye, bMfAtGoal: goal.bMf, latency: calibration.latency }, (rig) => run(rig, page)),
    );
  } finally {
    await pipeline.dispose();
  }
}
