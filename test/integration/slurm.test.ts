// examples/array.sbatch under a real Slurm: an evaluation in shards, and a training sweep over seeds.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { loadCheckpoint } from "../../src/policy/checkpoint.js";
import { CLI, cns, run } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const NAMESPACES = ["--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"];
const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
const SCRIPT = packagePath("examples", "array.sbatch");
const PATIENCE = { timeout: 120_000, interval: 250 };

function obstacle() {
  const works = (program, ...args) => spawnSync(program, args, { env: { PATH } }).status === 0;
  const missing = ["sbatch", "slurmctld", "slurmd", "munged", "ip"].find((name) => !works("which", name));
  if (missing) return `${missing} is not installed`;
  if (process.getuid() !== 0) return "its daemons need root";
  return works("unshare", ...NAMESPACES, "true") ? undefined : "this machine allows no namespaces";
}

const reason = obstacle();
if (reason) console.warn(`Skipped the tests under Slurm: ${reason}.`);

describe.skipIf(reason)("under Slurm", () => {
  const { root, path, write } = scratchFolder();
  const env = { ...process.env, PATH: `${path("bin")}:${PATH}`, SLURM_CONF: path("cluster", "slurm.conf") };
  let cluster;
  let clusterLog = "";

  /** Never outside the cluster's namespace, where the machine might have a Slurm of its own. */
  async function slurm(...words) {
    expect(readlinkSync(`/proc/${cluster.pid}/ns/net`)).not.toBe(readlinkSync("/proc/self/ns/net"));
    const entry = ["--target", String(cluster.pid), "--net", "--uts"];
    const { code, stdout, stderr } = await run("nsenter", [...entry, ...words], { cwd: root, env });
    expect(code, stderr).toBe(0);
    return stdout.trim();
  }
  const submit = (array, words) => slurm("sbatch", "--parsable", `--array=${array}`, SCRIPT, ...words.split(" "));
  const drain = () => vi.waitUntil(async () => (await slurm("squeue", "--noheader")) === "", PATIENCE);
  const outputOf = (job, task) => readFileSync(path(`slurm-${job}_${task}.out`), "utf8");
  const statesOf = async (job) =>
    (await slurm("squeue", "--noheader", "--array", "--states=all", `--jobs=${job}`, "--format=%T")).split("\n");

  async function complete(array, words) {
    const job = await submit(array, words);
    await drain();
    const outputs = readdirSync(root).filter((name) => name.startsWith(`slurm-${job}_`));
    const printed = outputs.map((name) => readFileSync(path(name), "utf8")).join("\n");
    expect(await statesOf(job), printed).toEqual(outputs.map(() => "COMPLETED"));
    return job;
  }

  beforeAll(async () => {
    chmodSync(write("bin/cns", `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`), 0o755);
    const script = packagePath("test", "integration", "slurm-cluster.sh");
    cluster = spawn("unshare", [...NAMESPACES, "bash", script, path("cluster")], { env });
    for (const output of [cluster.stdout, cluster.stderr]) output.on("data", (text) => (clusterLog += text));
    await vi.waitFor(async () => {
      expect(existsSync(env.SLURM_CONF), clusterLog).toBe(true);
      expect(await slurm("sinfo", "--noheader", "--format=%T"), clusterLog).toBe("idle");
    }, PATIENCE);
  });

  afterAll(async () => {
    if (cluster.kill("SIGKILL")) await once(cluster, "exit");
  });

  test("the shards of an array merge to the figures of one run", async () => {
    const flags = "--env points --condition sparse --episodes 7 --rate 10";
    await complete("0-2", `eval shards ${flags}`);
    expect(readdirSync(path("shards"))).toHaveLength(3);
    const figuresOf = async (words) => {
      const { stdout } = await cns(["eval", ...words.split(" "), "--json"], { cwd: root });
      return JSON.parse(stdout, (key, value) => (key === "medianMs" ? undefined : value)).results;
    };
    const merged = await figuresOf("--merge shards");
    expect(merged[0].overall.episodes).toBe(7);
    expect(merged).toEqual(await figuresOf(`${flags} --workers 1`));
  });

  test("a sweep gives each seed a run of its own, and is neither repeated nor mixed with another", async () => {
    const flags = "--arch cns --hdim 4 --batch-size 2 --steps 2 --epochs 1 --epoch-samples 8";
    await complete("3,7", `train sweep ${flags}`);
    const results = [3, 7].map((seed) => JSON.parse(readFileSync(path("sweep", `seed-${seed}.json`), "utf8")));
    const checkpoints = await Promise.all(results.map(({ checkpoint }) => loadCheckpoint(path(checkpoint))));
    expect(checkpoints.map(({ training }) => training.settings.seed)).toEqual([3, 7]);
    expect(checkpoints[0].model.tensors).not.toEqual(checkpoints[1].model.tensors);

    await complete("3", `train sweep ${flags}`);
    const other = await submit("7", `train sweep ${flags} --long`);
    await drain();
    expect(await statesOf(other)).toEqual(["FAILED"]);
    expect(outputOf(other, 7)).toMatch(/another sweep/);
    expect(results.map(({ logs }) => readdirSync(path(logs)).length)).toEqual([1, 1]);
    expect(readdirSync(path("sweep", "logs"))).toHaveLength(2);
  });

  test("a cancelled task saves its run, and the same submission goes on with it", async () => {
    const logs = path("long", "logs");
    const eventFiles = () =>
      (existsSync(logs) ? readdirSync(logs, { recursive: true }) : []).filter((name) => /tfevents/.test(name));
    for (const sessions of [1, 2]) {
      const job = await submit("1", "train long --arch cns --hdim 4 --batch-size 2 --steps 2");
      await vi.waitUntil(() => eventFiles().length === sessions, PATIENCE);
      await slurm("scancel", job);
      await drain();
    }
    expect(readdirSync(logs)).toHaveLength(1);
    expect(readdirSync(path("long", "checkpoints"))).toEqual(readdirSync(logs));
    expect(existsSync(path("long", "seed-1.json"))).toBe(false);
  });
});
