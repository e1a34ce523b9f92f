import { readdirSync, rmSync } from "node:fs";
import { basename } from "node:path";
import { expect, test, vi } from "vitest";
import { EventWriter } from "../../../src/train/logs/tensorboard.js";
import {
  eventRecord,
  fileVersion,
  maskedCrc,
  scalarSummary,
  sessionStart,
} from "../../../src/train/logs/tensorboard-records.js";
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

test("a folder that cannot be made is named; one that vanishes ends the log with one warning", () => {
  expect(() => new EventWriter(scratch.write("a-file", ""))).toThrow(/Cannot write logs in ".*a-file"/);
  const writer = new EventWriter(scratch.path("gone"));
  rmSync(scratch.path("gone"), { recursive: true });
  const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
  for (const step of [1, 2]) writer.scalars(step, { loss: 1 });
  expect(warning).toHaveBeenCalledExactlyOnceWith(expect.stringContaining("goes on without"));
});
