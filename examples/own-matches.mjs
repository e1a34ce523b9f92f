// The policy alone, for matches from your own tracker: markers, optical flow, another library.
//   node examples/own-matches.mjs
import { Controller } from "cns-servo";

// Thirty markers on a spiral, about 0.5 m in front of the goal camera (x right, y down, z forward).
const markersAtGoal = Array.from({ length: 30 }, (_, i) => {
  const [radius, angle] = [0.03 * Math.sqrt(i), 2.4 * i];
  return [radius * Math.cos(angle), radius * Math.sin(angle), 0.5 + 0.03 * Math.sin(i)];
});

// The controller takes points in the normalised plane: ((u − cx) / fx, (v − cy) / fy), which is (x / z, y / z).
const project = (markers) => Float32Array.from(markers.flatMap(([x, y, z]) => [x / z, y / z]));

// Where the markers are, for the camera, after it has moved at a velocity for a short time.
const afterMoving = (markers, [vx, vy, vz, wx, wy, wz], seconds) =>
  markers.map(([x, y, z]) => [
    x - seconds * (vx + wy * z - wz * y),
    y - seconds * (vy + wz * x - wx * z),
    z - seconds * (vz + wx * y - wy * x),
  ]);

const controller = await Controller.create();
await controller.setTarget(project(markersAtGoal), 0.5);

const [gain, periodSeconds] = [2, 0.02];
let markers = afterMoving(markersAtGoal, [0.1, -0.05, -0.15, 0, 0, 0], 1);
for (let step = 0; step < 250; step++) {
  // A marker keeps its place in the list. One that is not seen in this frame is marked 0.
  const visible = Uint8Array.from(markers, (_, i) => ((i + step) % 5 === 0 ? 0 : 1));
  const { velocity } = await controller.step(project(markers), visible);
  markers = afterMoving(markers, velocity, gain * periodSeconds);
}
await controller.dispose();

const errorMm = 1000 * Math.hypot(...markers[0].map((value, axis) => value - markersAtGoal[0][axis]));
console.log(`The central marker ends ${errorMm.toFixed(2)} mm from the goal.`);
