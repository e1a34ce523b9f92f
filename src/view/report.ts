// The report: one HTML file. Its figures are plain HTML; the browser draws the curves when they are opened.
import { writeAtomic } from "../core/files.js";
import { provenance } from "../core/provenance.js";
import { median } from "../core/statistics.js";
import type { EpisodeTrace } from "../servo/trace.js";
import { colourAt, figure } from "./drawing.js";
import { SIGNS, verdictOf, type RunOutcome } from "./outcome.js";
import { buildPage, html, type Markup } from "./page.js";
import { errorsAt, failuresFirst, finalErrors, reportData } from "./report-data.js";

export interface ReportTable {
  title?: string;
  columns: readonly string[];
  rows: readonly (readonly (string | number)[])[];
  /** Says what the columns mean. */
  note?: string;
}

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

const dot = (policy: number): Markup => html`<i class="dot" style="background:${colourAt(policy)}"></i>`;

function banner({ verdict, headline, reason = "" }: RunOutcome): Markup {
  return html`<section class="outcome ${verdict}">
    <strong>${SIGNS[verdict]} ${headline}</strong>
    <p>${reason}</p>
  </section>`;
}

function policyCard([policy, episodes]: [string, EpisodeTrace[]], index: number): Markup {
  const successes = episodes.filter((episode) => episode.success);
  const scored = episodes.filter((episode) => episode.success !== undefined);
  const errors = scored.map(finalErrors);
  const middle = (values: number[]): string => figure(median(values.filter(Number.isFinite)));
  const figures = [
    scored.length > 0 ? ["succeeded", `${successes.length}/${scored.length}`] : ["score", "none"],
    ["median mm", middle(errors.map(({ mm }) => mm))],
    ["median degrees", middle(errors.map(({ degrees }) => degrees))],
    ["steps to success", middle(successes.map(({ stepCount }) => stepCount))],
  ];
  return html`<section class="card policy" style="border-top-color:${colourAt(index)}">
    <h3>${policy}</h3>
    <dl class="figures">${figures.map(term)}</dl>
  </section>`;
}

function term([name, value]: readonly (string | number)[]): Markup {
  return html`<div>
    <dt>${name}</dt>
    <dd>${value}</dd>
  </div>`;
}

function table({ title, columns, rows, note }: ReportTable): Markup {
  const isNumeric = columns.map((_, i) => rows.every((row) => /^\s*([-–+]?[\d.]|[-–]?$)/.test(String(row[i] ?? ""))));
  const kind = (i: number): string => (isNumeric[i] ? "number" : "text");
  const row = (cells: readonly (string | number)[]): Markup =>
    html`<tr>
      ${cells.map((cell, i) => html`<td class="${kind(i)}">${cell}</td>`)}
    </tr>`;
  return html`${title ? html`<h2>${title}</h2>` : ""}
    <div class="card scroll">
      <table>
        <thead>
          <tr>
            ${columns.map((name, i) => html`<th class="${kind(i)}">${name}</th>`)}
          </tr>
        </thead>
        <tbody>
          ${rows.map(row)}
        </tbody>
      </table>
    </div>
    ${note ? html`<p class="note">${note}</p>` : ""}`;
}

function episodeRow(episode: EpisodeTrace, policy: number): Markup {
  const [start, final] = [errorsAt(episode, episode.steps[0]), finalErrors(episode)];
  const verdict = verdictOf(episode);
  const numbers = [start.mm, start.degrees, final.mm, final.degrees, episode.stepCount, episode.lostCount];
  return html`<details class="episode">
    <summary class="row">
      <span><b class="badge ${verdict}">${SIGNS[verdict]} ${verdict}</b></span>
      <span>${episode.name} <small>${episode.group ?? ""}</small></span>
      <span>${dot(policy)}${episode.policy}</span>
      ${numbers.map((value) => html`<span class="number">${figure(value)}</span>`)}
      <span>${episode.ending}</span>
    </summary>
  </details>`;
}

function episodeList(ordered: EpisodeTrace[], policies: string[]): Markup {
  const numbers = ["start mm", "start °", "final mm", "final °", "steps", "lost"];
  return html`<div class="heading">
      <h2>Episodes <small>failures first, then by final error</small></h2>
      <input id="search" type="search" placeholder="Filter: failure, a scene, a policy" aria-label="Filter episodes" />
    </div>
    <div class="card scroll list">
      <div class="row head">
        <span>outcome</span><span>episode</span
        ><span>policy</span> ${numbers.map((name) => html`<span class="number">${name}</span>`)}<span>ending</span>
      </div>
      ${ordered.map((episode) => episodeRow(episode, policies.indexOf(episode.policy)))}
    </div>`;
}

export async function writeReport(
  path: string,
  { title, outcome, partial, madeBy = {}, terms = {}, settings = {}, findings = [], tables = [], episodes }: Report,
): Promise<void> {
  const byPolicy = new Map<string, EpisodeTrace[]>(episodes.map(({ policy }) => [policy, []]));
  for (const episode of episodes) byPolicy.get(episode.policy)?.push(episode);
  const ordered = failuresFirst(episodes);
  const body = html`<header>
      <p class="brand">cns-servo report</p>
      <h1>${title}</h1>
      <dl class="settings">${Object.entries(settings).map(term)}</dl>
    </header>
    <main>
      ${outcome ? banner(outcome) : ""}
      ${partial ? banner({ verdict: "unfinished", headline: "Partial", reason: partial }) : ""}
      <dl>${Object.entries(terms).map(term)}</dl>
      <div class="policies">${[...byPolicy].map(policyCard)}</div>
      ${findings.map((finding) => html`<p>${finding}</p>`)} ${tables.map(table)}
      <noscript><p>The curves and pictures need JavaScript.</p></noscript>
      <div id="overview"></div>
      ${ordered.length > 0 ? episodeList(ordered, [...byPolicy.keys()]) : html`<p>No episode was run.</p>`}
    </main>
    <footer>
      <h2>What made this report</h2>
      <dl class="terms">${Object.entries({ ...provenance(), ...madeBy }).map(term)}</dl>
    </footer>`;
  await writeAtomic(path, await buildPage("report", title, body, reportData(ordered, byPolicy)));
}
