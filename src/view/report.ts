// The report: one HTML file. Its figures are plain HTML; the browser draws the curves when they are opened.
import { writeAtomic } from "../core/files.js";
import { provenance } from "../core/provenance.js";
import { median } from "../core/statistics.js";
import type { EpisodeTrace } from "../servo/trace.js";
import { colourAt, figure } from "./drawing.js";
import { countInWords, hasArrived, SIGNS, withEpisode, type RunOutcome, type Tally } from "./outcome.js";
import { buildPage, html, type Markup } from "./page.js";
import { failuresFirst, finalErrors, reportData } from "./report/data.js";
import { episodeList } from "./report/episode-list.js";
import { table, type ReportTable } from "./report/tables.js";

export type { ReportTable };

export interface Report {
  title: string;
  /** How the run as a whole ended. It stands above all figures. */
  outcome?: RunOutcome;
  /** If the report holds only part of what was asked for: a sentence that says which part. */
  partial?: string;
  /** What made it, beyond this program and its command line: a policy's hash, a recording. */
  madeBy?: Record<string, string | number>;
  /** The meaning of "success" here, and of any other word that a reader needs. */
  terms?: Record<string, string>;
  /** Shown under the title: the environment, the detector, the seed. */
  settings?: Record<string, string | number>;
  /** What the figures amount to, in sentences. Shown above the tables. */
  findings?: readonly string[];
  /** Shown under the summary that the report makes itself. */
  tables?: readonly ReportTable[];
  episodes: readonly EpisodeTrace[];
}

const MEDIAN_TERM = {
  "median mm, degrees": "The final error from the goal, over all episodes that have a score, failures included.",
};
const STEPS_TERM = {
  "steps to arrive": "The median over the successes in which the servo itself said that it had arrived.",
};

const isTrueArrival = (episode: EpisodeTrace): boolean => episode.success === true && hasArrived(episode);

function banner({ verdict, headline, reason = "" }: RunOutcome): Markup {
  return html`<section class="outcome ${verdict}">
    <strong>${SIGNS[verdict]} ${headline}</strong>
    <p>${reason}</p>
  </section>`;
}

function scoresOf(episodes: EpisodeTrace[]): string[][] {
  const scored = episodes.filter(({ success }) => success !== undefined);
  if (scored.length === 0) return [];
  const successes = scored.filter(({ success }) => success);
  const arrivalSteps = scored.filter(isTrueArrival).map(({ stepCount }) => stepCount);
  const errors = scored.map(finalErrors);
  const middle = (values: number[]): string => figure(median(values.filter(Number.isFinite)));
  return [
    ["succeeded", `${successes.length}/${scored.length}`],
    ["median mm", middle(errors.map(({ mm }) => mm))],
    ["median degrees", middle(errors.map(({ degrees }) => degrees))],
    ...(arrivalSteps.length > 0 ? [["steps to arrive", middle(arrivalSteps)]] : []),
  ];
}

function policyCard([policy, episodes]: [string, EpisodeTrace[]], index: number): Markup {
  const scores = scoresOf(episodes);
  const { counts } = episodes.reduce<Tally>(withEpisode, { counts: [] });
  return html`<section class="card policy" style="border-top-color:${colourAt(index)}">
    <h3>${policy}</h3>
    ${scores.length > 0 ? html`<dl class="figures">${scores.map(term)}</dl>` : html`<p>No score.</p>`}
    <p class="tally">${counts.map((entry) => html`<b class="badge ${entry.verdict}">${countInWords(entry)}</b>`)}</p>
  </section>`;
}

function term([name, value]: readonly (string | number)[]): Markup {
  return html`<div>
    <dt>${name}</dt>
    <dd>${value}</dd>
  </div>`;
}

export async function writeReport(
  path: string,
  { title, outcome, partial, madeBy = {}, terms = {}, settings = {}, findings = [], tables = [], episodes }: Report,
): Promise<void> {
  const byPolicy = new Map<string, EpisodeTrace[]>(episodes.map(({ policy }) => [policy, []]));
  for (const episode of episodes) byPolicy.get(episode.policy)?.push(episode);
  const ordered = failuresFirst(episodes);
  const isScored = episodes.some(({ success }) => success !== undefined);
  const allTerms = { ...terms, ...(isScored && MEDIAN_TERM), ...(episodes.some(isTrueArrival) && STEPS_TERM) };
  const body = html`<header>
      <p class="brand">cns-servo report</p>
      <h1>${title}</h1>
      <dl class="settings">${Object.entries(settings).map(term)}</dl>
    </header>
    <main>
      ${outcome ? banner(outcome) : ""}
      ${partial ? banner({ verdict: "unfinished", headline: "Partial", reason: partial }) : ""}
      <div class="policies">${[...byPolicy].map(policyCard)}</div>
      ${findings.map((finding) => html`<p class="finding">${finding}</p>`)}
      <dl class="terms">${Object.entries(allTerms).map(term)}</dl>
      ${tables.map(table)}
      <noscript><p>The curves and pictures need JavaScript.</p></noscript>
      <div id="overview"></div>
      ${episodeList(ordered, [...byPolicy.keys()])}
    </main>
    <footer>
      <h2>What made this report</h2>
      <dl class="terms">${Object.entries({ ...provenance(), ...madeBy }).map(term)}</dl>
    </footer>`;
  await writeAtomic(path, await buildPage("report", title, body, reportData(ordered, byPolicy)));
}
