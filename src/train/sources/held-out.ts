// Chooses the trajectories that validate and are never trained on. The choice follows from what they hold, so no seed,
// name or order changes it, and a dataset that grows keeps nearly all of it.
import { digestOf } from "../../core/identity.js";

export interface Member {
  file: string;
  /** Files of one episode show the same frames, so they stay together. */
  episode: string;
  /** Each series is validated apart: a dataset, or one job in it. */
  series: string;
}

export interface HeldOutSeries {
  name: string;
  files: string[];
}

/** From 0 to 1. 48 bits of the digest fit a number exactly. */
const lotOf = (episode: string): number => parseInt(digestOf({ episode }).slice(0, 12), 16) / 2 ** 48;

/** About `share` of the episodes: at least one, and never all. */
function chooseEpisodes(members: readonly Member[], share: number): string[] {
  const episodes = [...new Set(members.map(({ episode }) => episode))];
  const drawn = episodes.map((episode) => ({ episode, lot: lotOf(episode) })).sort((a, b) => a.lot - b.lot);
  const candidates = drawn.slice(0, -1);
  return candidates.filter(({ lot }, rank) => rank === 0 || lot < share).map(({ episode }) => episode);
}

/** An episode that lies in two datasets is held out of both or of neither. */
export function holdOut(members: readonly Member[], share: number): HeldOutSeries[] {
  if (share === 0) return [];
  const names = [...new Set(members.map(({ series }) => series))];
  const membersOf = (name: string): Member[] => members.filter(({ series }) => series === name);
  const held = new Set(names.flatMap((name) => chooseEpisodes(membersOf(name), share)));
  return names.flatMap((name) => {
    const own = membersOf(name).filter(({ episode }) => held.has(episode));
    const files = own.sort((a, b) => lotOf(a.episode) - lotOf(b.episode)).map(({ file }) => file);
    return files.length > 0 ? [{ name, files }] : [];
  });
}
