// A camera and an arm of your own under the library's servo loop. A simulator stands in for their drivers.
//   node examples/own-devices.mjs
import { Pipeline, PixelStopPolicy, servo } from "cns-servo";
import { createFlatWorld, SimulatedRobot } from "cns-servo/sim";

const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, 0.4] };
const wMstart = { ...wMgoal, t: [-0.06, 0.04, 0.5] };
const driver = new SimulatedRobot({ world: createFlatWorld({ seed: 2 }), wMc: wMstart, rateHz: 25, format: "rgb" });

// A camera resolves to its next frame, with the time at which it was taken and its age.
const camera = {
  async read() {
    const { width, height, data } = (await driver.read()).image;
    return { image: { width, height, data, format: "rgb" }, seconds: driver.seconds, ageSeconds: 0 };
  },
};

// An arm takes a velocity in the camera's frame, applies its own limits, and says what it really sent.
const [maxMetresPerSecond, maxRadiansPerSecond] = [0.1, 0.5];
const arm = {
  async drive(twist) {
    const [speed, turnRate] = [Math.hypot(...twist.slice(0, 3)), Math.hypot(...twist.slice(3))];
    // One factor for all six numbers keeps the direction.
    const slowdown = Math.max(1, speed / maxMetresPerSecond, turnRate / maxRadiansPerSecond);
    return driver.drive(twist.map((value) => value / slowdown));
  },
  stop: () => driver.stop(),
};

const pipeline = await Pipeline.create({ intrinsic: driver.intrinsic });
await pipeline.setTarget(driver.photograph(wMgoal), 0.4);

const interrupt = new AbortController();
process.once("SIGINT", () => interrupt.abort());
const { ending, seconds } = await servo({
  pipeline,
  camera,
  arm,
  stop: new PixelStopPolicy({ waitingTime: 0.5 }),
  maxSeconds: 15,
  maxLostSeconds: 2,
  signal: interrupt.signal,
  onStep({ index, status, data }) {
    if (index % 25 === 0) console.log(`step ${index}: ${status}, ${data.matches} matches`);
  },
});
await pipeline.dispose();

const errorMm = 1000 * Math.hypot(...driver.wMc.t.map((value, axis) => value - wMgoal.t[axis]));
console.log(`Ended (${ending}) after ${seconds.toFixed(1)} s, ${errorMm.toFixed(2)} mm from the goal.`);
