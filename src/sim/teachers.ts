// Velocities (gain 1) from the true poses, for the policy to imitate. `centre` is that of the visible points.
import { Registry } from "../core/registry.js";
import { invert, transformPoint, type Pose, type Twist } from "../geometry/pose.js";
import {
  apply,
  column,
  expRotation,
  fromColumns,
  logRotation,
  multiply,
  transpose,
  turnBetween,
} from "../geometry/rotation.js";
import type { Mat3 } from "../geometry/rotation.js";
import { add, cross, DEGREE, scale, subtract, unit, type Vec3 } from "../geometry/vector.js";

export type Teacher = (wMc: Pose, wMgoal: Pose, centre: Vec3) => Twist;

const turnTo = (wMc: Pose, R: Mat3): Vec3 => logRotation(multiply(transpose(wMc.R), R));
const travelTo = (wMc: Pose, wMgoal: Pose): Vec3 => apply(transpose(wMc.R), subtract(wMgoal.t, wMc.t));

/** The camera's rotation once it faces `centre`, with as little roll as can be. */
function facing({ R, t }: Pose, centre: Vec3): Mat3 {
  const z = unit(subtract(centre, t));
  const [fromX, fromY] = [unit(cross(z, column(R, 0))), unit(cross(column(R, 1), z))];
  return fromColumns(unit(add(cross(fromX, z), fromY)), unit(add(fromX, cross(z, fromY))), z);
}

export const TEACHERS = {
  /** The shortest path, which can swing the scene out of view. */
  straight: (wMc, wMgoal) => [...travelTo(wMc, wMgoal), ...turnTo(wMc, wMgoal.R)],

  /** Moves the scene's centre along a straight line in the camera's frame. */
  centred(wMc, wMgoal, centre) {
    const [now, wanted] = [wMc, wMgoal].map((pose) => transformPoint(invert(pose), centre));
    const turn = turnTo(wMc, wMgoal.R);
    return [...add(subtract(now, wanted), cross(now, turn)), ...turn];
  },

  /** Travels straight, and faces the scene while much roll is left. */
  hybrid(wMc, wMgoal, centre) {
    const turn = turnTo(wMc, wMgoal.R);
    const orbit = expRotation(turnBetween(subtract(wMgoal.t, centre), subtract(wMc.t, centre)));
    const watching = add(
      scale(turnTo(wMc, facing(wMc, centre)), 7),
      turnTo(wMc, multiply(orbit, facing(wMgoal, centre))),
    );
    const share = 1 / (1 + Math.exp(-0.4 * (Math.abs(turn[2]) / DEGREE - 30)));
    return [...travelTo(wMc, wMgoal), ...add(scale(watching, share), scale(turn, 1 - share))];
  },
} satisfies Record<string, Teacher>;

/** The shipped teachers, and those of plug-ins. */
export const TEACHER_REGISTRY = new Registry<Teacher>("teacher", TEACHERS);
