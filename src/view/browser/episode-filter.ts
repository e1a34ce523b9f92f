// Which episodes of a report a typed filter means. Every word must hold.
import type { Verdict } from "../outcome.js";

export interface Listed {
  name: string;
  policy: string;
  group: string;
  ending: string;
  verdict: Verdict;
  lostCount: number;
}

type Test = (episode: Listed) => boolean;

/** These name an outcome, even if a checkpoint has them in its name. */
const OUTCOME_WORDS = new Map<string, Test>([
  ["success", ({ verdict }) => verdict === "success"],
  ["failure", ({ verdict }) => verdict === "failure"],
  ["unscored", ({ verdict }) => verdict === "unscored"],
  ["lost", ({ lostCount, ending }) => lostCount > 0 || ending.includes("lost")],
]);

const textsOf = ({ name, policy, group, ending, verdict }: Listed): string[] =>
  [name, policy, group, ending, verdict].map((text) => text.toLowerCase());
const numbersIn = (text: string): string[] => text.match(/\d+/g) ?? [];

/** The numbers that stand after `word` in an episode's texts: 17 after "scene" in "scene 17". */
function numbersAfter(word: string, episode: Listed): string[] {
  return textsOf(episode).flatMap((text) =>
    text
      .split(`${word} `)
      .slice(1)
      .flatMap((rest) => /^\d+/.exec(rest) ?? []),
  );
}

/** A date in a checkpoint's name holds most small numbers, so a number is sought there last. */
function numberTest(number: string, before: string | undefined, all: readonly Listed[]): Test {
  if (before && all.some((episode) => numbersAfter(before, episode).length > 0))
    return (episode) => numbersAfter(before, episode).includes(number);
  const isInName: Test = ({ name }) => numbersIn(name).includes(number);
  return all.some(isInName) ? isInName : (episode) => textsOf(episode).flatMap(numbersIn).includes(number);
}

export function episodeFilter(query: string, all: readonly Listed[]): Test {
  const words = query.toLowerCase().match(/\S+/g) ?? [];
  const tests = words.map((word, at): Test => {
    if (/^\d+$/.test(word)) return numberTest(word, words[at - 1], all);
    return OUTCOME_WORDS.get(word) ?? ((episode) => textsOf(episode).some((text) => text.includes(word)));
  });
  return (episode) => tests.every((holds) => holds(episode));
}
