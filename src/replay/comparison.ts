// Whether a replay gave the velocities of the recorded run, and all that is known to differ between the two.
import { differenceOf, digestOf } from "../core/identity.js";
import { provenance } from "../core/provenance.js";
import { angular, linear, type Twist } from "../geometry/pose.js";
import { DEGREE, norm, subtract } from "../geometry/vector.js";
import type { RecordingHeader } from "../servo/recording/format.js";
import { pluginsInUse } from "../servo/recording/record.js";
import type { PipelineSetup } from "../servo/setup.js";
import type { ErrorSize } from "../servo/trace.js";
import { isSameImage, recordedGoal } from "./goal.js";
import type { Recording } from "./recording.js";
import type { StoredRun } from "./run.js";

export interface Comparison {
  /** Every frame that was replayed has the recorded status, and the recorded velocity to the last bit. */
  isIdentical: boolean;
  /** How many frames have not. */
  differing: number;
  firstDiffering?: number;
  /** The most by which two velocities differ, each being the displacement that is left. */
  largest: ErrorSize;
  /** What was not as in the recorded run. It need not have changed a velocity. */
  causes: string[];
}

interface Answer {
  index: number;
  status: "ok" | "lost";
  velocity: Twist;
}

/** How the frames were handed to the pipeline. */
export interface Playing {
  scoreOnly?: boolean;
  stills?: boolean;
}

/** Enough of a hash to tell two apart by eye. */
const SHOWN_HASH = "sha256:".length + 12;

export function describePolicy({ name, weightsHash }: PipelineSetup["policy"]): string {
  return weightsHash ? `${name} (${weightsHash.slice(0, SHOWN_HASH)})` : name;
}

/** With its defaults spelt out, so that giving one is no change. */
function spelt({ settings = {} }: { settings?: object }): Record<string, unknown> {
  const given = Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
  return { nodes: "auto", wideSearch: true, device: "cpu", ...given, detector: String(given.detector).toUpperCase() };
}

function changedPipeline(header: RecordingHeader, setup: PipelineSetup): (string | false)[] {
  const { policy, made, plugins = [], framesBefore = 0 } = header;
  if (!policy) return ["the run had a pipeline of its own, which the recording does not describe"];
  const { software, runtime } = provenance();
  const setting = differenceOf(spelt(setup), spelt(header));
  const loaded = pluginsInUse();
  const plugin = plugins.find(
    ({ name, digest }) => !loaded.some((each) => each.name === name && each.digest === digest),
  );
  return [
    policy.weightsHash !== setup.policy.weightsHash &&
      `the policy is ${describePolicy(setup.policy)}, not ${describePolicy(policy)}`,
    setting !== undefined && `the pipeline has ${setting}`,
    digestOf([header.intrinsic]) !== digestOf([setup.intrinsic]) && "the intrinsics are others",
    plugin !== undefined && `"${plugin.name}" of the plug-in ${plugin.file} has changed, or is not loaded`,
    made.software !== software && `this is ${software}, not ${String(made.software)}`,
    made.runtime !== runtime && `this is ${runtime}, not ${String(made.runtime)}, and may round otherwise`,
    framesBefore > 0 && `the pipeline remembered frames from before the recording (${framesBefore} since setTarget)`,
  ];
}

async function changedGoal({ goal }: StoredRun, recording: Recording): Promise<(string | false)[]> {
  const recorded = await recordedGoal(recording);
  if (!recorded) return [];
  return [
    !isSameImage(goal.image, recorded.image) && "the goal is another picture",
    goal.distance !== recorded.distance && `the distance is ${goal.distance} m, not ${recorded.distance} m`,
    !isSameImage(goal.mask, recorded.mask) && "the mask is another",
    String(goal.region) !== String(recorded.region) && "the region is another",
  ];
}

function changedFrames(
  run: StoredRun,
  recording: Recording,
  answers: readonly Answer[],
  playing: Playing,
): (string | false)[] {
  const gap = answers.findIndex(({ index }, at) => index !== at);
  const poses = new Map(recording.steps.map(({ index, bMc }) => [index, JSON.stringify(bMc)]));
  const hasOtherPoses = run.moments.some(
    ({ index, bMc }) => JSON.stringify(playing.scoreOnly ? undefined : bMc) !== poses.get(index),
  );
  return [
    gap >= 0 && `the recording lacks frame ${gap}, and from there on the pipeline remembers other frames than it did`,
    hasOtherPoses && "the pipeline is not given the recorded poses",
    run.follow !== recording.header.follow && `follow is ${run.follow ? "on" : "off"}`,
    Boolean(playing.stills) && "each frame is taken by itself",
  ];
}

export async function compare(
  run: StoredRun & { recording: Recording },
  setup: PipelineSetup,
  answers: readonly Answer[],
  playing: Playing,
): Promise<Comparison> {
  const { recording } = run;
  const recorded = new Map(recording.steps.map((step) => [step.index, step]));
  const largest = { mm: 0, degrees: 0 };
  const differing: number[] = [];
  for (const { index, status, velocity } of answers) {
    const before = recorded.get(index)!;
    if (status === before.status && velocity.every((value, axis) => value === before.velocity[axis])) continue;
    differing.push(index);
    largest.mm = Math.max(largest.mm, 1000 * norm(subtract(linear(velocity), linear(before.velocity))));
    largest.degrees = Math.max(largest.degrees, norm(subtract(angular(velocity), angular(before.velocity))) / DEGREE);
  }
  const causes = [
    ...changedFrames(run, recording, answers, playing),
    ...(await changedGoal(run, recording)),
    ...changedPipeline(recording.header, setup),
  ];
  return {
    isIdentical: differing.length === 0,
    differing: differing.length,
    firstDiffering: differing[0],
    largest,
    causes: causes.filter((cause) => cause !== false),
  };
}
