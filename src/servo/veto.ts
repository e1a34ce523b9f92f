// Overrules a stop policy with what only the arm's side knows, and notes that for the recording, so that a replay stops alike.
import type { StepData } from "./control-rate.js";
import type { StopPolicy } from "./stop.js";

export interface Veto {
  /** Asked at every step, after the policy. */
  holdsBack(data: StepData, seconds: number, wouldStop: boolean): boolean;
  /** The time that the policy is given, if it is not the run's. */
  clock?(seconds: number): number;
  /** Stands before the policy's own. */
  reason?(): string | undefined;
}

/** For one run. `stop` may have a veto of its own. */
export function withVeto(stop: StopPolicy, veto: Veto): StopPolicy {
  let passedOn: StopPolicy["passedOn"];
  return {
    mayProbe: stop.mayProbe,
    settings: stop.settings,
    get reason() {
      return veto.reason?.() ?? stop.reason;
    },
    get passedOn() {
      return passedOn;
    },
    reset: () => stop.reset(),
    shouldStop(data, seconds) {
      const givenSeconds = veto.clock?.(seconds) ?? seconds;
      const wouldStop = stop.shouldStop(data, givenSeconds);
      const isVetoed = veto.holdsBack(data, seconds, wouldStop);
      const inner = stop.passedOn ?? { stopSeconds: givenSeconds, isHeldBack: false };
      passedOn = { stopSeconds: inner.stopSeconds, isHeldBack: inner.isHeldBack || isVetoed };
      return wouldStop && !isVetoed;
    },
  };
}
