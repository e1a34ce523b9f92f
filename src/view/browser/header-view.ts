// The top of the live page: the badge, the figures, the tally, and how the run ended.
import type { LiveState } from "../live/state.js";
import { countIn, countInWords, SIGNS, type RunOutcome, type Tally, type Verdict } from "../outcome.js";
import { byId, element, fill } from "./dom.js";

const TITLE = document.title;
const BADGES: Record<Verdict, string> = {
  success: "succeeded",
  failure: "failed",
  unfinished: "ended",
  unscored: "ended",
};

function showBadge(text: string, kind = ""): void {
  Object.assign(byId("status"), { textContent: text, className: `badge ${kind}` });
}

function showOutcome({ verdict, headline, reason, at }: RunOutcome & { at?: number }): void {
  const words = [element("strong", "", `${SIGNS[verdict]} ${headline}`), element("p", "", reason ?? "")];
  // A tab may stay open for days, and miss a later run.
  if (at) words.push(element("small", "", `Ended ${new Date(at).toLocaleString()}`));
  byId("outcome").className = `outcome ${verdict}`;
  fill(byId("outcome"), words);
  // All that a hidden tab shows.
  document.title = `${SIGNS[verdict]} ${headline} · ${TITLE}`;
}

function showTally(tally: Tally): void {
  const done = countIn(tally);
  const counts = tally.counts.map((entry) => element("b", `badge ${entry.verdict}`, countInWords(entry)));
  const progress = element("span", "", tally.planned ? `${done} of ${tally.planned} run` : `${done} run`);
  fill(byId("tally"), done > 0 || tally.planned ? [progress, ...counts] : []);
}

export function showHeader(state: LiveState): void {
  const { outcome } = state;
  if (outcome) showBadge(BADGES[outcome.verdict], outcome.verdict);
  else if (state.status === "lost") showBadge("lost", "failure");
  else showBadge(state.charts.length > 0 || state.teaching ? "live" : "waiting");
  if (outcome) showOutcome(outcome);
  else {
    fill(byId("outcome"), []);
    document.title = TITLE;
  }
  showTally(state.tally);
  byId("label").textContent = state.label;
  const term = ([name, value]: string[]): HTMLElement =>
    element("div", "", element("dt", "", name), element("dd", "", value));
  fill(byId("figures"), state.figures.map(term));
  document.body.classList.remove("stale");
}

/** The command is silent, and has not said how it ended. */
export function showDisconnected(): void {
  showBadge("disconnected", "unfinished");
  showOutcome({
    verdict: "unfinished",
    headline: "No contact: the outcome is unknown",
    reason:
      "The command stopped answering without saying how the run ended. It was killed, it hangs, or the connection " +
      "broke. What is shown below is old. See the command's terminal.",
  });
  document.body.classList.add("stale");
}
