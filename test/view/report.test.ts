import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { poseError } from "../../src/geometry/pose.js";
import type { EpisodeTrace } from "../../src/servo/trace.js";
import type { ReportData } from "../../src/view/report/data.js";
import { writeReport } from "../../src/view/report.js";
import { recordEpisode, wMgoal } from "../support/episodes.js";
import { scratchFolder } from "../support/scratch.js";

const { root: folder } = scratchFolder();

async function report(episodes: EpisodeTrace[], title = "Test") {
  await writeReport(join(folder, "new", "report.html"), { title, episodes });
  const text = await readFile(join(folder, "new", "report.html"), "utf8");
  const data: ReportData = JSON.parse(/type="application\/json">(.*?)<\/script>/s.exec(text)![1]);
  return { text, data };
}

const finalMm = (episode: EpisodeTrace) => poseError(episode.steps.at(-1)!.wMc!, wMgoal).mm;

test("failures come first, then the larger errors, and the overview ends on the true median", async () => {
  const episodes = await Promise.all([1, 2, 3, 4, 5].map((seed) => recordEpisode(seed, "cns", true)));
  const byError = episodes.toSorted((a, b) => finalMm(b) - finalMm(a));
  byError[4].success = false;
  const { text, data } = await report(episodes);
  const expected = [byError[4], ...byError.slice(0, 4)];
  expect(text.split("<script")[0].match(/scene \d/g)).toEqual(expected.map(({ name }) => name));
  data.episodes.forEach(({ errors }, i) => expect(errors.mm.at(-1)! / finalMm(expected[i])).toBeCloseTo(1, 2));
  expect(data.overview[0].series[0].y.at(-1)! / finalMm(byError[2])).toBeCloseTo(1, 2);
  expect(data.overview[2].series[0].y).toEqual([0, 20, 40, 60, 80, 100]);
  expect(text).toContain("<dd>4/5</dd>");
});

test("an episode's own errors replace the camera's, and what the servo stated is shown with its range", async () => {
  const episode = await recordEpisode(1, "cns", true);
  const stated = { mm: 2, degrees: 1, uncertaintyMm: 0.5, uncertaintyDeg: 3 };
  const steps = episode.steps.map((step, i) => ({
    ...step,
    error: { mm: 7, degrees: 4 },
    stated: i ? stated : undefined,
  }));
  const { text, data } = await report([{ ...episode, steps, finalError: { mm: 6.25, degrees: 4 }, reason: "Why" }]);
  const [{ errors, stated: shown }] = data.episodes;
  expect([errors.mm[0], shown.mm.y[0], shown.mm.band.low[1], shown.degrees.band.high[1]]).toEqual([7, null, 1.5, 4]);
  expect(text).toContain("<dd>6.25</dd>");
  expect(text).toContain(">Why</p>");
});

test("names stay text", async () => {
  const name = `</script><b id="x">$& <!--`;
  const episodes = await Promise.all([1, 2].map((seed) => recordEpisode(seed, name, true)));
  const { text, data } = await report(episodes, name);
  expect(text).not.toContain('<b id="x">');
  expect(text.match(/<\/script>/g)).toHaveLength(2);
  expect(data.overview[0].series[0].label).toBe(name);
});

test("450 episodes with large, distinct images take under 12 MB, and the failures keep theirs", async () => {
  const image = () => `data:image/webp;base64,${randomBytes(15_000).toString("base64")}`;
  const base = await recordEpisode(1, "cns", true);
  const episodes = Array.from({ length: 450 }, (_, i) => ({
    ...base,
    scenePoints: base.scenePoints!.map(([x, y]) => [x, y, i / 1000] as const),
    success: i < 420,
    images: { goal: image(), start: image(), final: image() },
  }));
  const { text, data } = await report(episodes);
  expect(Buffer.byteLength(text)).toBeLessThan(12e6);
  expect(data.episodes.slice(0, 30).map(({ images }) => data.images[images.final!])).toEqual(
    episodes.slice(420).map(({ images }) => images.final),
  );
  expect(data.episodes.at(-1)!.images.final).toBe(-1);
});

test("no episodes make a report that says so; a path that cannot be written is named", async () => {
  expect((await report([])).text).toContain("No episode was run.");
  await expect(writeReport(folder, { title: "", episodes: [] })).rejects.toThrow(`Cannot write "${folder}"`);
});
