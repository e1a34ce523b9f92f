// A report's list of episodes. Each row begins with how the episode ended.
import type { EpisodeTrace } from "../../servo/trace.js";
import { colourAt, figure } from "../drawing.js";
import { SIGNS, verdictOf } from "../outcome.js";
import { html, type Markup } from "../page.js";
import { errorsAt, finalErrors } from "./data.js";

const NUMBER_COLUMNS = ["start mm", "start °", "final mm", "final °", "steps", "steps lost"];
const NOTE =
  "Start and final are the true errors from the goal, in position and in rotation; a dash means that they are not " +
  "known. A step is one camera frame, and it is lost if the target was not found in it. Click a row for its pictures " +
  "and curves.";

function episodeRow(episode: EpisodeTrace, policy: number): Markup {
  const start = errorsAt(episode, episode.steps[0]);
  const final = finalErrors(episode);
  const verdict = verdictOf(episode);
  const numbers = [start.mm, start.degrees, final.mm, final.degrees, episode.stepCount, episode.lostCount];
  return html`<details class="episode">
    <summary class="row">
      <span><b class="badge ${verdict}">${SIGNS[verdict]} ${verdict}</b> <b>${episode.ending}</b></span>
      <span>${episode.name} <small>${episode.group ?? ""}</small></span>
      <span><i class="dot" style="background:${colourAt(policy)}"></i>${episode.policy}</span>
      ${numbers.map((value) => html`<span class="number">${figure(value)}</span>`)}
    </summary>
    ${episode.reason ? html`<p class="reason">${episode.reason}</p>` : ""}
  </details>`;
}

export function episodeList(ordered: EpisodeTrace[], policies: string[]): Markup {
  if (ordered.length === 0) return html`<p>No episode was run.</p>`;
  return html`<div class="heading">
      <h2>Episodes <small>failures first, then by final error</small></h2>
      <output id="found" class="note"></output>
      <input
        id="search"
        type="search"
        placeholder="Filter: failure, lost, a scene, a policy"
        aria-label="Filter episodes"
      />
    </div>
    <div class="card scroll list">
      <div class="row head">
        <span>outcome and ending</span> <span>episode</span> <span>policy</span>
        ${NUMBER_COLUMNS.map((name) => html`<span class="number">${name}</span>`)}
      </div>
      ${ordered.map((episode) => episodeRow(episode, policies.indexOf(episode.policy)))}
    </div>
    <p class="note">${NOTE}</p>`;
}
