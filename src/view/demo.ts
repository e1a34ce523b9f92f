// The whole job in a few minutes: train, save, servo from images, report.
import { join } from "node:path";
import { shareable } from "../core/provenance.js";
import { evaluate } from "../eval/evaluate.js";
import { tablesOf, type PolicyResult } from "../eval/summary.js";
import { train, type TrainResult } from "../train/train.js";
import type { LivePage } from "./live.js";
import { writeReport } from "./report.js";
import { BENCHMARK_TERMS } from "./report/terms.js";
import { TrainingView } from "./training-view.js";

export interface DemoOptions {
  /** Gets checkpoints/ and logs/. */
  folder: string;
  /** For both curricula together. */
  minutes: number;
  episodes: number;
  seed: number;
  page?: LivePage;
  /** Stops the training, and saves it. */
  signal?: AbortSignal;
  /** Told what is about to happen. */
  announce(text: string): void;
}

export interface DemoResult {
  checkpoint: string;
  logs: string[];
  report: string;
  results: (PolicyResult & { label: string })[];
}

const SHORT_SHARE = 0.8;
/** A usual camera's rate. The benchmark's 50 Hz would take more steps than the demo has time for. */
const RATE_HZ = 20;
const LABELS = ["just trained", "shipped"];

/** The short run, then the long one unless the first was interrupted. */
export async function trainBriefly({
  folder,
  minutes,
  seed,
  page,
  signal,
  announce,
}: DemoOptions): Promise<TrainResult[]> {
  const view = page && new TrainingView(page);
  const runs: TrainResult[] = [];
  for (const long of [false, true]) {
    const [kind, share] = long ? ["long", 1 - SHORT_SHARE] : ["short", SHORT_SHARE];
    announce(`Training on ${kind} sequences for ${Number((60 * minutes * share).toPrecision(2))} s.`);
    runs.push(
      await train({
        ...{ long, seed, signal, minutes: minutes * share, load: runs[0]?.checkpoint, name: `demo_${kind}` },
        ...{ checkpointDir: join(folder, "checkpoints"), logDir: join(folder, "logs"), ...view?.callbacks() },
      }),
    );
    if (signal?.aborted) break;
  }
  const last = runs[runs.length - 1];
  if (last.ending === "interrupted") view?.conclude(last);
  else view?.stop();
  return runs;
}

/** Servos with the last run's checkpoint and with the shipped one, in the same scenes. */
export async function compareWithShipped(runs: TrainResult[], options: DemoOptions): Promise<DemoResult> {
  const { episodes, seed, page, announce } = options;
  const { checkpoint = "", logs } = runs[runs.length - 1];
  const report = join(logs, "report.html");
  announce(
    `Servoing from rendered images in ${episodes === 1 ? "one scene" : `${episodes} scenes`}, with each policy.`,
  );
  return evaluate(
    { env: "render", renderer: "builtin", checkpoints: [checkpoint, "shipped"], episodes, seed, rateHz: RATE_HZ },
    { journal: join(logs, "episodes.jsonl"), watcher: page },
    async ({ labels, settings, traces, ...figures }) => {
      const results = figures.results as PolicyResult[]; // these are no jobs
      const seconds = Math.round(runs.reduce((total, run) => total + run.seconds, 0));
      await writeReport(report, {
        title: `A policy trained for ${seconds} s, beside the shipped one`,
        settings: { ...settings, checkpoint: shareable(checkpoint) },
        madeBy: Object.fromEntries(
          figures.results.map(({ weightsHash }, i) => [`weights of ${LABELS[i]}`, String(weightsHash)]),
        ),
        terms: BENCHMARK_TERMS,
        tables: tablesOf(results, LABELS),
        episodes: (await traces()).map((trace) => ({ ...trace, policy: LABELS[labels.indexOf(trace.policy)] })),
      });
      const labelled = results.map((result, i) => ({ label: LABELS[i], ...result }));
      return { checkpoint, logs: runs.map((run) => run.logs), report, results: labelled };
    },
  );
}
