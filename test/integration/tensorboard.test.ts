import { statSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { EventWriter } from "../../src/train/tensorboard/event-writer.js";
import { readWithTensorBoard } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

test("the real TensorBoard reads scalars, text and settings", async () => {
  const writer = new EventWriter(scratch.path("fresh"));
  const settings = { batchSize: 64, decay: 0, long: false, name: "a|b <i>_é_</i>", note: "" };
  writer.settings({ ...settings, load: undefined, sizes: [1, 2] });
  writer.scalars(0, { "train/total_loss": 1.5, "valid/success": 0 });
  writer.scalars(2 ** 33, { "train/total_loss": -0.25, "valid/mm": NaN });
  writer.text(7, "note", "**done** ✓");

  const { scalars, text, hparams } = await readWithTensorBoard(scratch.path("fresh"));
  expect(Object.keys(scalars)).toHaveLength(3);
  expect(scalars["train/total_loss"].flat()).toEqual([0, 1.5, 2 ** 33, -0.25]);
  expect(scalars["valid/success"]).toEqual([[0, 0]]);
  expect(scalars["valid/mm"]).toEqual([[2 ** 33, null]]);
  expect(hparams).toEqual({ ...settings, sizes: "[1,2]" });
  expect(text.note).toEqual([[7, "<p><strong>done</strong> ✓</p>"]]);
  expect(text.settings[0][1].match(/<td>/g)).toHaveLength(12);
  expect(text.settings[0][1]).not.toMatch(/<(i|em)>/);
});

test("a run resumed after a crash in mid-record shows one curve that does not double back", async () => {
  const folder = scratch.path("resumed");
  const crashed = new EventWriter(folder);
  for (const step of [0, 1, 2, 3, 4]) crashed.scalars(step, { loss: step });
  truncateSync(crashed.path, statSync(crashed.path).size - 5);
  const resumed = new EventWriter(folder, { firstStep: 2 });
  for (const step of [2, 3]) resumed.scalars(step, { loss: 10 * step });
  expect((await readWithTensorBoard(folder)).scalars.loss.flat()).toEqual([0, 0, 1, 1, 2, 20, 3, 30]);
});
