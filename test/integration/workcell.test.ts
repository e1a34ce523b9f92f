// The package on a bench that MuJoCo draws, which shares no code with our simulator, and on real footage.
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { run } from "../support/cli.js";
import { describeWithShared, sharedPath } from "../support/shared.js";

const JOBS = "still steep oblique close gripper moved light tool metal tray conveyor absent".split(" ");

async function figuresOf(script, args) {
  const env = { ...process.env, PYTHON: process.env.CNS_PYTHON ?? "python3" };
  const { code, stdout, stderr } = await run(process.execPath, [sharedPath(script, "run.mjs"), ...args], {
    cwd: packagePath(),
    env,
  });
  expect(code, stderr).toBe(0);
  return stdout
    .trim()
    .split("\n")
    .map((line) => ({ ...JSON.parse(line), log: stderr }));
}

describeWithShared("workcell")("the workcell", () => {
  test.each([...JOBS, "gripper --plain"])("one episode of %s succeeds", async (job) => {
    const [figures] = await figuresOf("workcell", [...job.split(" "), "--episodes", "1", "--seed", "2"]);
    expect(figures, figures.log).toMatchObject({ successes: 1, falseArrivals: 0, crashes: 0 });
  });
});

describeWithShared("footage")("real footage", () => {
  const SEQUENCES = ["shelf-gripper", "cube-pushed", "workcell-overlay", "franka-chessboard", "desk-still"];

  test("is seldom lost, hardly ever wrong, and never arrives away from its goal", async () => {
    const all = await figuresOf(
      "footage",
      SEQUENCES.map((name) => sharedPath("footage", name)),
    );
    const total = (key) => all.reduce((sum, figures) => sum + figures[key], 0);
    expect(total("wrongOk")).toBeLessThanOrEqual(2);
    expect(total("lostInView")).toBeLessThanOrEqual(10);
    expect(total("arrivesAway")).toBe(0);
    expect(all.at(-1)).toMatchObject({ wrongOk: 0, lostInView: 0 });
  });

  test("does not rest on a gripper that no mask hides", async () => {
    const [figures] = await figuresOf("footage", [sharedPath("footage", "shelf-gripper"), "--no-mask"]);
    expect(figures.arrivesAway).toBe(0);
  });
});
