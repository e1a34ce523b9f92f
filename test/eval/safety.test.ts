import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { holdFileLock } from "../../src/core/locks/lock.js";
import { evaluate } from "../../src/eval/index.js";
import { loadCheckpoint } from "../../src/policy/checkpoint.js";
import { weightsHash } from "../../src/policy/model.js";
import { registerEnvironment } from "../../src/train/index.js";
import { scratchFolder } from "../support/scratch.js";
import { SQUARE_SCENE } from "../support/user-scene.js";

const { path, write } = scratchFolder();
vi.spyOn(process.stderr, "write").mockReturnValue(true);

/** Is called as each episode begins. */
const onEpisode = vi.fn();
registerEnvironment("watched", {
  scene() {
    onEpisode();
    return SQUARE_SCENE;
  },
});
const QUICK = { env: "watched", checkpoint: "ibvs", episodes: 3, rateHz: 5, workers: 1 };

function atEpisode(number, action) {
  onEpisode.mockReset().mockImplementation(() => onEpisode.mock.calls.length === number && action());
}

test.each([
  [{ report: path("file", "eval.html") }, /Cannot write the report .* not a folder/],
  [{ report: path("folder.html") + "/" }, /Cannot write the report .* it is a folder/],
  [{ report: path("same.html"), out: path("same.html") }, /take the place of the journal/],
  [{ out: path("file", "journal.jsonl") }, /Cannot write the journal .* not a folder/],
  [{ out: path() }, /Cannot write the journal .* it is a folder/],
])("a path that cannot be written is refused before any episode: %#", async (options, message) => {
  write("file", "");
  onEpisode.mockReset();
  await expect(evaluate({ ...QUICK, ...options })).rejects.toThrow(message);
  expect(onEpisode).not.toHaveBeenCalled();
});

test("a journal that is held is refused, and one whose lock is lost gets no further line", async () => {
  const out = path("held", "journal.jsonl");
  const lock = await holdFileLock(out, "journal");
  await expect(evaluate({ ...QUICK, out })).rejects.toThrow(/The journal .* is in use/);
  expect(existsSync(out)).toBe(false);
  lock.release();
  atEpisode(2, () => rmSync(path("held", ".journal.jsonl.lock")));
  await expect(evaluate({ ...QUICK, out })).rejects.toThrow(/lock on the journal .* is gone/);
  expect(readFileSync(out, "utf8").match(/"trace"/g)).toHaveLength(1);
});

test.each([1, 3])("a signal in episode %d gives a partial result and report, and a resume the whole", async (at) => {
  const options = { ...QUICK, out: path(`cut-${at}`, "journal.jsonl"), report: path(`cut-${at}`, "eval.html") };
  const stop = new AbortController();
  atEpisode(at, () => stop.abort());
  const cut = await evaluate({ ...options, signal: stop.signal });
  expect(cut).toMatchObject({ partial: { done: at - 1, planned: 3 }, results: [{ overall: { episodes: at - 1 } }] });
  expect(readFileSync(options.report, "utf8")).toContain(`Interrupted after ${at - 1} of 3 episodes`);
  expect(await evaluate(options)).not.toHaveProperty("partial");
  expect(onEpisode).toHaveBeenCalledTimes(4);
  expect(readFileSync(options.report, "utf8")).not.toContain("Interrupted after");
  expect(readdirSync(path(`cut-${at}`)).sort()).toEqual(["eval.html", "journal.jsonl"]);
});

test("the result, the journal and the report say what made them, and so does a merge of an older journal", async () => {
  const options = { out: path("made.jsonl"), report: path("made.html"), checkpoints: ["shipped", "ibvs"] };
  const result = await evaluate({ ...QUICK, ...options, checkpoint: undefined, episodes: 1 });
  const hash = weightsHash((await loadCheckpoint()).model);
  expect(result.results.map((entry) => entry.weightsHash)).toEqual([hash, null]);
  expect(result.made).toMatchObject({ software: expect.stringMatching(/^cns-servo \d/), command: "evaluate()" });
  expect(readFileSync(options.report, "utf8")).toContain(hash);
  expect(readFileSync(options.report, "utf8")).toContain(result.comparisons[0].verdict);
  const [first, ...lines] = readFileSync(options.out, "utf8").split("\n");
  const { made, weights, ...older } = JSON.parse(first);
  expect([made, weights]).toEqual([result.made, [hash, null]]);
  const merged = await evaluate({ merge: write("older.jsonl", [JSON.stringify(older), ...lines].join("\n")) });
  expect([merged.results, merged.comparisons]).toEqual([result.results, result.comparisons]);
});
