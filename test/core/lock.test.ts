import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { holdFileLock, holdLock, LOCK_NAME } from "../../src/core/locks/lock.js";

const root = mkdtempSync(join(tmpdir(), "cns-lock-"));
const fresh = () => mkdtempSync(join(root, "run-"));
afterAll(() => rmSync(root, { recursive: true }));

/** It never returns to its event loop. */
async function busyHolder(folder: string) {
  const code = `
    import { writeSync } from "node:fs";
    import { holdLock } from ${JSON.stringify(new URL("../../dist/core/locks/lock.js", import.meta.url))};
    await holdLock(process.argv[1], "run");
    writeSync(1, "held");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", code, folder]);
  await once(child.stdout, "data");
  return child;
}

test("a busy holder is named, and of those who race for its lock once it is killed, exactly one wins", async () => {
  const folder = fresh();
  const child = await busyHolder(folder);
  try {
    await expect(holdLock(folder, "run")).rejects.toThrow(
      `The run "${folder}" is in use: process ${child.pid} on ${hostname()}`,
    );
  } finally {
    child.kill("SIGKILL");
  }
  await once(child, "exit");
  expect(readdirSync(folder)).toEqual([LOCK_NAME]);
  const race = await Promise.allSettled(Array.from({ length: 8 }, () => holdLock(folder, "run")));
  const winners = race.flatMap((entry) => (entry.status === "fulfilled" ? entry.value : []));
  expect(winners).toHaveLength(1);
  winners[0].check();
  winners[0].release();
  expect(readdirSync(folder)).toEqual([]);
});

test("holders that come and go never overlap", async () => {
  const folder = fresh();
  let holding = 0;
  const seen: number[] = [];
  const contend = async () => {
    while (seen.length < 10) {
      const lock = await holdLock(folder, "run").catch(() => undefined);
      if (!lock) continue;
      seen.push(++holding);
      await new Promise((resolve) => setTimeout(resolve, 3));
      lock.check();
      holding--;
      lock.release();
    }
  };
  await Promise.all([contend(), contend(), contend()]);
  expect(new Set(seen)).toEqual(new Set([1]));
});

test.each([
  ["is empty", ""],
  ["is torn", '{"pid":12'],
  ["names a pid that lives", JSON.stringify({ pid: process.pid, host: hostname() })],
  ["names another node", JSON.stringify({ pid: 1, host: "node17" })],
])("a lock file that nobody holds blocks nothing if it %s", async (_, text) => {
  const folder = fresh();
  writeFileSync(join(folder, LOCK_NAME), text);
  const lock = await holdLock(folder, "run");
  expect(JSON.parse(readFileSync(join(folder, LOCK_NAME), "utf8")).token).toBeDefined();
  lock.release();
});

test("a link to what is held is held, and a copy of it is not", async () => {
  const folder = fresh();
  const [file, link] = [join(folder, "a.jsonl"), join(fresh(), "b.jsonl")];
  const locks = [await holdLock(folder, "run"), await holdFileLock(file, "journal")];
  writeFileSync(file, "");
  symlinkSync(file, link);
  symlinkSync(folder, `${folder}-link`);
  cpSync(folder, `${folder}-copy`, { recursive: true });
  await expect(holdFileLock(link, "journal")).rejects.toThrow(`is in use: process ${process.pid}`);
  await expect(holdLock(`${folder}-link`, "run")).rejects.toThrow("is in use");
  locks.push(await holdLock(`${folder}-copy`, "run"));
  for (const lock of locks) lock.release();
});

test("a holder finds out that it has lost its lock, and leaves the new holder's alone", async () => {
  const folder = fresh();
  const first = await holdLock(folder, "dataset");
  rmSync(join(folder, LOCK_NAME));
  expect(() => first.check()).toThrow(/lock on the dataset .* is gone/);
  const second = await holdLock(folder, "dataset");
  expect(() => first.check()).toThrow(/now belongs to process/);
  first.release();
  first.release();
  second.check();
  await expect(holdLock(folder, "dataset")).rejects.toThrow("is in use");
  second.release();
});

test("a place that cannot be written gives a plain message", async () => {
  const file = join(fresh(), "file");
  writeFileSync(file, "");
  await expect(holdLock(join(file, "run"), "run")).rejects.toThrow(/Cannot write the run .* is not a folder/);
});

test("a full disk leaves no lock behind", () => {
  const folder = fresh();
  const code = `
    import { holdLock } from ${JSON.stringify(new URL("../../dist/core/locks/lock.js", import.meta.url))};
    await holdLock(process.argv[1], "run").catch(({ message }) => console.log(message));`;
  const words = ["-c", 'ulimit -f 0 && exec "$@"', "sh", process.execPath, "--input-type=module", "-e", code, folder];
  expect(spawnSync("sh", words, { encoding: "utf8" }).stdout).toMatch(/Cannot write the run/);
  expect(readdirSync(folder)).toEqual([]);
});
