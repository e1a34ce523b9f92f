// What the live page adds to a control step. Build first; needs Chromium (CNS_CHROMIUM, or Debian's).
// node scripts/measure-live.mjs [--rounds 8] [--checkpoint FILE]
import { once } from "node:events";
import { connect } from "node:net";
import { setImmediate, setTimeout } from "node:timers/promises";
import { parseArgs } from "node:util";
import { chromium } from "playwright-core";
import { formatTable } from "../dist/cli/command.js";
import { median, quantile } from "../dist/core/statistics.js";
import { move } from "../dist/geometry/pose.js";
import { norm } from "../dist/geometry/vector.js";
import { Pipeline } from "../dist/index.js";
import { createSceneWorld, sampleScene, SimulatedRobot } from "../dist/sim/index.js";
import { LivePage } from "../dist/view/live.js";

const { values: flags } = parseArgs({
  options: { rounds: { type: "string", default: "8" }, checkpoint: { type: "string" } },
});

// The frames are drawn beforehand, so that the simulator's time does not dilute the page's share.
const scene = sampleScene(0);
const { wMgoal } = scene;
const world = await createSceneWorld(scene, { renderer: "builtin" });
const robot = new SimulatedRobot({ world, wMc: wMgoal });
const poses = Array.from({ length: 150 }, (_, i) => move(wMgoal, [0.1, 0.05, -0.1, 0, -0.1, 0.5], 0.96 ** i));
const [goal, ...frames] = [wMgoal, ...poses].map((wMc) => robot.photograph(wMc));
world.dispose();

const live = await LivePage.open({ port: 0 });
const browser = await chromium.launch({
  executablePath: process.env.CNS_CHROMIUM ?? "/usr/bin/chromium",
  args: ["--disable-gpu"],
});
const tab = await browser.newPage({ viewport: { width: 1400, height: 900 } });
let [isShown, wMc, inViewerMs, pictures] = [false, wMgoal, 0, 0];
tab.on("response", (response) => (pictures += Number(response.status() === 200)));
const viewer = {
  reset: () => live.reset(),
  dispose: async () => {},
  showFrame(frame) {
    if (!isShown) return;
    const began = performance.now();
    live.showFrame(frame);
    live.showScene({ wMc, wMgoal });
    inViewerMs += performance.now() - began;
  },
};
const pipeline = await Pipeline.create({ checkpoint: flags.checkpoint, intrinsic: robot.intrinsic, viewer });

async function timeEpisode() {
  await pipeline.setTarget(goal, norm(wMgoal.t));
  [inViewerMs, pictures] = [0, 0];
  const [began, cpuBefore] = [performance.now(), process.cpuUsage()];
  for (const [i, frame] of frames.entries()) {
    wMc = poses[i];
    await pipeline.getControlRate(frame);
    await setImmediate();
  }
  const ms = performance.now() - began;
  const { user, system } = process.cpuUsage(cpuBefore);
  const [stepMs, cpuMs, callsMs] = [ms, (user + system) / 1000, inViewerMs].map((total) => total / frames.length);
  return { stepMs, cpuMs, callsMs, perSecond: (1000 * pictures) / ms };
}

// Each sets the page up, and returns how to undo that.
const CONDITIONS = {
  "no page": () => () => {},
  "served, not opened": () => () => {},
  async "open in Chromium"() {
    await tab.goto(live.url);
    await tab.locator("#MATCH").waitFor();
    return () => tab.goto("about:blank");
  },
  async "stalled (asks, never reads)"() {
    const socket = connect(Number(new URL(live.url).port), "127.0.0.1").pause();
    await once(socket, "connect");
    const ask = setInterval(() => socket.write("GET /state HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"), 100);
    return () => (clearInterval(ask), socket.destroy());
  },
};

await timeEpisode();
const runs = Object.fromEntries(Object.keys(CONDITIONS).map((name) => [name, []]));
// The conditions take turns, so that a change in the machine's load falls on all of them.
for (let round = 0; round < Number(flags.rounds); round++) {
  for (const [name, setUp] of Object.entries(CONDITIONS)) {
    isShown = name !== "no page";
    const undo = await setUp();
    await setTimeout(300);
    runs[name].push(await timeEpisode());
    await undo();
  }
}
await Promise.all([browser.close(), pipeline.dispose(), live.dispose()]);

const rows = Object.entries(runs).map(([name, results]) => {
  const middle = (key, digits) => median(results.map((result) => result[key])).toFixed(digits);
  const added = (key) => {
    const shares = results.map((result, round) => 100 * (result[key] / runs["no page"][round][key] - 1));
    const [low, typical, high] = [0.25, 0.5, 0.75].map((share) => quantile(shares, share).toFixed(1));
    return `${typical}% (${low} to ${high})`;
  };
  const figures = [middle("stepMs", 2), added("stepMs"), middle("cpuMs", 2), added("cpuMs"), middle("callsMs", 3)];
  return [name, ...figures, middle("perSecond", 1)];
});
const columns = ["page", "step ms", "added", "CPU ms", "added", "page calls ms", "pictures/s"];
console.log(formatTable([columns, ...rows]));
console.log("Medians over the rounds, with quartiles. CPU time includes the server's thread, but not the browser.");
