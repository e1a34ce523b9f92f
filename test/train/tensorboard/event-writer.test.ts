import { readdirSync, rmSync, statSync, truncateSync } from "node:fs";
import { basename } from "node:path";
import { expect, test, vi } from "vitest";
import { EventWriter, readScalars } from "../../../src/train/tensorboard/event-writer.js";
import {
  eventRecord,
  fileVersion,
  maskedCrc,
  scalarSummary,
  sessionStart,
} from "../../../src/train/tensorboard/records.js";
import { scratchFolder } from "../../support/scratch.js";

const scratch = scratchFolder();

test("the checksum of the standard check string", () => expect(maskedCrc(Buffer.from("123456789"))).toBe(0xc78ab0e5));

test.each([
  [undefined, fileVersion(), "1800000000000000 a37f4b22 09000000000000f03f1a0d627261696e2e4576656e743a32 86bf577a"],
  [
    5,
    scalarSummary({ loss: 0.5 }),
    "1a00000000000000 129bd82d 09000000000000f03f10052a0d0a0b0a046c6f7373150000003f 1e6d8ff9",
  ],
  [100, sessionStart(), "0f00000000000000 6d532b09 09000000000000f03f10643a020801 55fcc295"],
])("the record at step %s has the bytes that the format prescribes", (step, content, hex) => {
  expect(eventRecord(1, step, content).toString("hex")).toBe(hex.replaceAll(" ", ""));
});

test("a scalar of zero is written, not left out as a default", () => {
  expect(eventRecord(1, 1, scalarSummary({ x: 0 })).toString("hex")).toContain("0a01781500000000");
});

test("writers opened within one second get files that sort in their order", () => {
  const names = Array.from({ length: 12 }, () => basename(new EventWriter(scratch.path("quick")).path));
  expect(readdirSync(scratch.path("quick")).sort()).toEqual(names);
});

test("a folder that cannot be made, or that vanishes, ends the log with one warning", () => {
  const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
  const writers = [new EventWriter(scratch.write("a-file", "")), new EventWriter(scratch.path("gone"))];
  rmSync(scratch.path("gone"), { recursive: true });
  for (const writer of writers) for (const step of [1, 2]) writer.scalars(step, { loss: 1 });
  expect(warning.mock.calls.flat()).toEqual([
    expect.stringMatching(/a-file.*goes on without/),
    expect.stringMatching(/gone.*goes on without/),
  ]);
});

test("scalars are read back without a torn record, and without what a resumed run logged again", () => {
  const crashed = new EventWriter(scratch.path("read"));
  for (const step of [0, 1, 2, 3]) crashed.scalars(step, { loss: step });
  truncateSync(crashed.path, statSync(crashed.path).size - 5);
  expect([...readScalars(scratch.path("read")).keys()]).toEqual([0, 1, 2]);
  new EventWriter(scratch.path("read"), { firstStep: 1 }).scalars(1, { loss: 10 });
  expect(Object.fromEntries(readScalars(scratch.path("read")))).toEqual({ 0: { loss: 0 }, 1: { loss: 10 } });
});
