// How a user adds an architecture, a teacher or an environment.
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { runUserCode } from "../../core/plugins/user-code.js";
import { callable, check } from "../../core/schema.js";
import { show } from "../../core/spelling.js";
import type { Twist } from "../../geometry/pose.js";
import { ARCHITECTURES } from "../../policy/model.js";
import { userArchitecture, type UserArchitecture } from "../../policy/networks/user-architecture.js";
import { USER_ENVIRONMENTS, type UserEnvironment } from "../../sim/environments/environment.js";
import { isFiniteList } from "../../sim/environments/scene-checks.js";
import { TEACHER_REGISTRY, type Teacher } from "../../sim/teachers.js";
import { ENVIRONMENTS, sceneEnvironment } from "../sources/open.js";

/** Makes `--arch NAME` train this network, and lets its checkpoints load. */
export function registerArchitecture(name: string, architecture: UserArchitecture): void {
  ARCHITECTURES.checkNewName(name);
  ARCHITECTURES.register(name, userArchitecture(name, architecture));
}

/** Makes `--teacher NAME` label frames with this velocity: in the camera's frame, with gain 1, in m/s and rad/s. */
export function registerTeacher(name: string, teacher: Teacher): void {
  TEACHER_REGISTRY.checkNewName(name);
  const subject = `The teacher "${name}"`;
  check(callable, teacher, subject);
  TEACHER_REGISTRY.register(name, (wMc, wMgoal, centre) => {
    const twist = runUserCode(subject, () => teacher(wMc, wMgoal, centre));
    if (isFiniteList(twist, 6)) return Array.from(twist) as Twist;
    throw new CnsError(`${subject} gives ${show(twist)}, but must give six finite numbers: vx, vy, vz, wx, wy, wz.`);
  });
}

/** Makes `--env NAME` train, validate and evaluate in these scenes. */
export function registerEnvironment(name: string, environment: UserEnvironment): void {
  ENVIRONMENTS.checkNewName(name);
  if (name === "jobs") throw new CnsError('The environment "jobs" exists already. Choose another name.');
  check(z.object({ scene: callable }), environment, `The environment "${name}"`);
  USER_ENVIRONMENTS.register(name, environment);
  ENVIRONMENTS.register(name, sceneEnvironment(name));
}
