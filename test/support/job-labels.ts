import { median, quantile } from "../../src/core/statistics.js";
import { toPixel } from "../../src/geometry/camera/camera.js";
import { compose, invert, poseError, transformPoint } from "../../src/geometry/pose.js";
import { norm, subtract } from "../../src/geometry/vector.js";
import { CAMERA_BODY } from "../../src/sim/jobs/layout.js";
import { scenePointsOf } from "../../src/sim/trajectory.js";
import { runJob } from "./jobs.js";

/** Records one episode of a job as a user's program would. */
export async function recordJob(name, seed, folder, maxSeconds = 4) {
  let intrinsic;
  const adapt = (job) => {
    intrinsic = job.intrinsic;
    return { record: { folder }, maxSeconds };
  };
  return { ...(await runJob(name, seed, { adapt })), intrinsic };
}

/** How far a trajectory is from the job's truth: its points as a share of their distance, and each frame's way to the goal. */
export function labelErrors(trajectory, { world, intrinsic, steps }) {
  const goalMw = invert(trajectory.wMgoal);
  const hits = scenePointsOf(trajectory).flatMap((point) => {
    const found = transformPoint(goalMw, point);
    const truth = world.goalPointAt(...toPixel(intrinsic, found[0] / found[2], found[1] / found[2]));
    return truth ? [{ role: truth.role, share: norm(subtract(found, truth.inCamera)) / norm(truth.inCamera) }] : [];
  });
  const shares = hits.map(({ share }) => share);
  const poses = trajectory.frames.map((frame) => {
    const seconds = steps[0].seconds + frame.seconds;
    const truth = compose(invert(world.wantedAt(seconds)), world.posesAt(seconds)[CAMERA_BODY]);
    return poseError(compose(goalMw, frame.wMc), truth);
  });
  return {
    worstMm: Math.max(...poses.map(({ mm }) => mm)),
    worstDegrees: Math.max(...poses.map(({ degrees }) => degrees)),
    last: poses.at(-1),
    points: hits.length,
    carried: hits.filter(({ role }) => role === "carried").length,
    median: median(shares),
    p90: quantile(shares, 0.9),
  };
}
