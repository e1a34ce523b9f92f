// The default architecture's episodes: the point simulator with what a real cell adds. Fingers, a bench and a hand share
// the picture with the target, which may move, have only edges, be seen through a long lens, or be a whole room.
import type { Random } from "../../core/random.js";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import { compose, IDENTITY_POSE, type Pose } from "../../geometry/pose.js";
import { expRotation } from "../../geometry/rotation.js";
import { scale, unit, type Vec3 } from "../../geometry/vector.js";
import { aimLens, intrinsicOf, partWay, type PointConditions } from "../../sim/points/conditions.js";
import { sampleGoalPose, sampleStartPose } from "../../sim/scenes/poses.js";
import { drawConditions, sourceOf, type PointSource } from "./point-source.js";

/** Of all episodes. Sparse goals are the hard case for geometry and cost the least. */
const SPARSE_SHARE = 0.3;
/** Of the other episodes. They are drawn independently, so some scenes have several. */
const SHARES = { carried: 0.38, bench: 0.33, handled: 0.26, belt: 0.1, edges: 0.12, room: 0.12 };
/**
 * The target is the largest body that the camera does not carry, so the others together have fewer points. What is
 * carried may have many more.
 */
const LARGEST_SHARES = { carried: 2, bench: 0.9, handled: 0.55 };

/** How long a push or a pause lasts on average, the share of pushes, and their speed. */
const PUSH = { seconds: 0.4, share: 0.4, radPerSecond: [0.02, 0.6] } as const;

/** Ordinary lenses come most often, and a fifth are long ones. */
function drawFocalPx(random: Random): number {
  const kind = random.unit();
  if (kind < 0.45) return random.between(500, 620);
  return kind < 0.8 ? random.logBetween(300, 1200) : random.logBetween(1200, 4000);
}

/** Among sparse goals the sparsest come most often. Large ones cost much, and come seldom. */
function drawTargetCount(random: Random): number {
  if (random.chance(SPARSE_SHARE)) return Math.floor(4 + 13 * random.unit() ** 2.2);
  return Math.floor(random.chance(0.88) ? random.logBetween(17, 110) : random.logBetween(110, 550));
}

function drawOthers(random: Random): PointConditions["others"] {
  const kinds = (["carried", "bench", "handled"] as const).filter((kind) => random.chance(SHARES[kind]));
  const room = kinds.includes("bench") && kinds.includes("handled") ? 0.6 : 1;
  const shares = kinds.map((kind) => {
    const most = LARGEST_SHARES[kind] * (kind === "carried" ? 1 : room);
    const share = most * random.between(0.1, 1);
    return [kind, [share, share]];
  });
  return Object.fromEntries(shares);
}

function drawCell(random: Random, intrinsic: Intrinsic): PointConditions {
  const count = drawTargetCount(random);
  const plain = { ...drawConditions(random, count, intrinsic), focalPx: intrinsic.K[0] };
  if (count < 17) return plain;
  const others = drawOthers(random);
  const isRoom = random.chance(SHARES.room) && plain.focalPx < 1200 && !others?.bench;
  const hasOthers = Object.keys(others ?? {}).length > 0;
  // A target that hides behind shadows or fills the picture would often not be the largest body in view.
  const fair = { shadowed: 0, radiusM: Math.min(plain.radiusM, (0.2 * intrinsic.width) / plain.focalPx) };
  return {
    ...plain,
    ...(hasOthers && { shadowed: 0, stray: 0.6 * plain.stray, swapped: 0.6 * plain.swapped }),
    ...(others?.bench && fair),
    ...(isRoom && { roomDepthRatio: random.logBetween(1.5, 6) }),
    ...(random.chance(SHARES.belt) && { beltSeconds: random.between(1, 6) }),
    ...(random.chance(SHARES.edges) && { onEdges: random.between(0.3, 1) }),
    others,
  };
}

/** From anywhere, from part of the way with the error's size even in the logarithm, or from the goal itself. */
function drawStart(random: Random, conditions: PointConditions, wMgoal: Pose): Pose {
  const wMfar = aimLens(sampleStartPose(random, 1, 27), conditions);
  if (random.chance(conditions.others?.handled ? 0.55 : 0.03)) return wMgoal;
  if (random.chance(0.3)) return partWay(wMgoal, wMfar, random.logBetween(0.003, 0.5));
  return partWay(wMgoal, wMfar, conditions.roomDepthRatio ? random.between(0.1, 0.5) : 1);
}

/**
 * Now and then pushes the camera round the scene for a while, which hardly shows in the picture. Without it, a policy
 * learns that a camera which was at the goal still is, and stops looking.
 */
function pushes(random: Random, rateHz: number): (wMc: Pose) => Pose {
  let turn: Vec3 = [0, 0, 0];
  return (wMc) => {
    if (random.chance(1 / (PUSH.seconds * rateHz))) {
      const angle = random.chance(PUSH.share) ? random.logBetween(...PUSH.radPerSecond) / rateHz : 0;
      turn = scale(unit([random.normal(), random.normal(), 0]), angle);
    }
    return compose({ R: expRotation(turn), t: IDENTITY_POSE.t }, wMc);
  };
}

/** `given` fixes the camera. */
export function cellSource(long: boolean, given?: Intrinsic): PointSource {
  return sourceOf((random) => {
    const intrinsic = given ?? intrinsicOf({ focalPx: drawFocalPx(random) });
    const conditions = drawCell(random, intrinsic);
    const wMgoal = aimLens(sampleGoalPose(random, 1, random.chance(0.85) ? 70 : 50), conditions);
    const rateHz = random.chance(long ? 0.45 : 0.15) ? 50 : random.logBetween(10, 50);
    // Episodes of a few steps teach the first pose, which sequences would show too seldom.
    const shortSteps = random.chance(0.35) ? 1 + random.index(4) : random.between(0.3, 1.5) * rateHz;
    return {
      conditions,
      intrinsic,
      rateHz,
      steps: long && random.chance(0.8) ? random.between(2, 6) * rateHz : shortSteps,
      wMgoal,
      start: () => drawStart(random, conditions, wMgoal),
      lagFrames: random.chance(0.2) ? Math.round(random.between(0, 0.12) * rateHz) : 0,
      speed: random.chance(0.12) ? random.between(0, 1) : 1,
      disturb: random.chance(0.4) ? pushes(random, rateHz) : undefined,
      jumps: random.chance(0.12) ? 0.03 : 0,
    };
  });
}
