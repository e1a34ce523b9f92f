// What `cns replay` does: the replay itself, the live page meanwhile, and the text and the report however it ends.
import { once } from "node:events";
import { basename, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CnsError } from "../../../core/errors.js";
import { checkWritable } from "../../../core/files.js";
import { Progress } from "../../../core/progress.js";
import { type PlayOptions, replayRun } from "../../../replay/replay.js";
import type { ReplayResult } from "../../../replay/result.js";
import { openRun, type StoredRun } from "../../../replay/run.js";
import { meanErrorPx } from "../../../robot/trials.js";
import { ArrivalStopPolicy } from "../../../servo/arrival.js";
import type { StopPolicy } from "../../../servo/stop.js";
import { TraceRecorder } from "../../../servo/trace.js";
import type { LivePage } from "../../../view/live.js";
import { writeReport } from "../../../view/report.js";
import { printResult } from "../../command.js";
import { INTERRUPTED, untilInterrupted, withLivePage } from "../../flags/live.js";
import { pipelineOptionsFrom } from "../../flags/pipeline.js";
import type { ReplayFlags } from "../../flags/replay.js";
import { runOptionsFrom } from "../../flags/source.js";
import { STOP_FLAGS } from "../../flags/ur5-servo.js";
import { stopFrom } from "../ur5/servo-settings.js";
import { outcomeOf, reportOf } from "./outcome.js";
import { describeReplay } from "./text.js";

type OnStep = NonNullable<PlayOptions["onStep"]>;

/** A longer pause between two frames is cut short on the live page. */
const LONGEST_PAUSE_MS = 2000;

/** Undefined without a flag for it. One tolerance leaves the other as it was recorded. */
function stopOf(flags: ReplayFlags, { recording }: StoredRun): StopPolicy | undefined {
  if (Object.keys(STOP_FLAGS).every((flag) => flags[flag as keyof ReplayFlags] === undefined)) return undefined;
  const { name, stop } = stopFrom(flags);
  const recorded = recording?.header.stop;
  if (name !== "arrival" || recorded?.name !== ArrivalStopPolicy.name) return stop;
  return new ArrivalStopPolicy({
    ...recorded.options,
    toleranceMm: flags["tolerance-mm"] ?? recorded.options?.toleranceMm,
    toleranceDeg: flags["tolerance-deg"] ?? recorded.options?.toleranceDeg,
  });
}

/** Shows each frame at its time, or as soon after as the pipeline allows. */
function shownOn(page: LivePage, { goal, follow }: StoredRun, speed: number): OnStep {
  let last: { seconds: number; atMs: number } | undefined;
  return async ({ seconds, error, trueError }, { frame, rate }) => {
    const pauseMs = last ? Math.min(LONGEST_PAUSE_MS, (1000 * (seconds - last.seconds)) / speed) : 0;
    if (last) await sleep(Math.max(0, last.atMs + pauseMs - performance.now()));
    last = { seconds, atMs: performance.now() };
    page.showFrame({ ...rate.data, ...rate, goal: goal.image, current: frame.image });
    if (frame.bMc) page.showScene({ wMc: frame.bMc, wMgoal: follow ? undefined : goal.bMc });
    const errorsMm = { stated: error?.mm, uncertainty: error?.uncertaintyMm, true: trueError?.mm };
    for (const [series, mm] of Object.entries(errorsMm)) {
      if (mm !== undefined)
        page.plot("Error at the target (mm)", series, seconds, mm, { xLabel: "seconds", logY: true });
    }
  };
}

async function replayShown(
  flags: ReplayFlags,
  run: StoredRun,
  options: PlayOptions,
  page?: LivePage,
): Promise<ReplayResult> {
  const { goal } = run;
  const name = basename(resolve(run.source));
  const recorder = new TraceRecorder({ name, policy: "", wMgoal: run.follow ? undefined : goal.bMc, goal: goal.image });
  const show = page && shownOn(page, run, flags.speed ?? 1);
  let progress: Progress | undefined;
  const onStep: OnStep = async (step, seen) => {
    const { seconds, velocity, matches, error: stated, trueError: error } = step;
    const { frame, rate } = seen;
    const measured = { matches, lost: rate.data.lost, errorPx: meanErrorPx(rate.data), stated, error };
    recorder.add({ seconds, velocity, wMc: frame.bMc, ...measured }, frame.image, step.reason);
    progress ??= new Progress({ label: "replay", total: run.moments.length });
    progress.advance();
    await show?.(step, seen);
  };
  page?.reset(name);
  const result = await untilInterrupted((signal) => replayRun(run, { ...options, signal, onStep })).finally(() =>
    progress?.finish(),
  );
  page?.conclude(outcomeOf(result));
  // The findings come first, so that a report that cannot be written does not take them along.
  printResult(flags, { ...result, report: flags.report }, () => describeReplay(result));
  if (flags.report !== undefined) {
    await writeReport(flags.report, await reportOf(result, recorder));
    console.error(`Report: ${flags.report}`);
  }
  return result;
}

export async function runReplay(flags: ReplayFlags): Promise<void> {
  if (flags.speed !== undefined && !flags.gui)
    throw new CnsError("--speed is for the live page. Add --gui, or leave it out.");
  if (flags.report !== undefined) await checkWritable(flags.report, "report");
  const run = await openRun(flags.source, { ...(await runOptionsFrom(flags)), follow: flags.follow });
  const pipeline = { ...(await pipelineOptionsFrom(flags, run.goal.image)), visualize: false };
  const options = { pipeline, stop: stopOf(flags, run), scoreOnly: flags["score-only"], stills: flags.stills };
  await withLivePage(flags, "Replay", async (page) => {
    const { interrupted } = await replayShown(flags, run, options, page);
    if (interrupted) process.exitCode = INTERRUPTED;
    // A short run is over before a browser has opened.
    if (!page || interrupted || !process.stdin.isTTY || !process.stdout.isTTY) return;
    console.error("The page stays until you press Enter.");
    await once(process.stdin, "data");
    process.stdin.pause();
  });
}
