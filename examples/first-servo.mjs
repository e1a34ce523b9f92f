// One job in a simulated cell: the part has been moved since the goal was taken, and the gripper's fingers are in view.
//   node examples/first-servo.mjs [JOB] [SEED]
import { ArrivalStopPolicy, Pipeline, servo } from "cns-servo";
import { openJob } from "cns-servo/sim";

const [name = "moved", seed = "0"] = process.argv.slice(2);

// The simulator hands over what you would have in a real cell: a goal photo, a calibration, a rough distance and a box.
const job = await openJob(name, Number(seed), { changes: { carried: ["fingers"] } });
const { goal, intrinsic, distance, region, robot } = job;

const pipeline = await Pipeline.create({ intrinsic });
await pipeline.setTarget(goal, distance, { region });

const FRAMES_A_LINE = 10;
function report({ index, seconds, data: { error }, reason }) {
  if (index % FRAMES_A_LINE !== 0) return;
  const state = error ? `${error.mm.toFixed(1)} ± ${error.uncertaintyMm.toFixed(1)} mm to go` : `lost: ${reason}`;
  console.log(`${seconds.toFixed(1)} s  ${state}`);
}

const folder = `logs/${name}-${Date.now()}`;
const { ending, reason, seconds } = await servo({
  pipeline,
  camera: robot,
  arm: robot,
  stop: new ArrivalStopPolicy({ toleranceMm: 1, toleranceDeg: 1 }),
  gain: "auto",
  maxSeconds: 6,
  maxLostSeconds: 1,
  record: folder,
  onStep: report,
});
console.log(`Ending: ${ending}, after ${seconds.toFixed(1)} s. ${reason ?? ""}`);

// Only a simulator knows this.
const truth = job.error();
if (truth) console.log(`In truth it is ${truth.mm.toFixed(2)} mm from the goal, and ${truth.degrees.toFixed(2)}°.`);
console.log(`Recorded in ${folder}`);

await pipeline.dispose();
job.dispose();
