// Which of the user's additions a run rests on. Its checkpoints name them, so that it cannot resume without them.
import {
  isRegistration,
  REGISTRATIONS,
  requireRegistration,
  storedForm,
  type Registration,
} from "../../core/plugins/registrations.js";
import { ARCHITECTURES } from "../../policy/model.js";
import type { Settings } from "../settings.js";

/** The architecture is left out: every checkpoint names that itself. Undefined if there are none. */
export function pluginsOfRun({ arch, teacher, env, detector = "ORB" }: Settings): Registration[] | undefined {
  const environments = [env, ARCHITECTURES.get(arch).training.points];
  const isUsed = ({ kind, name }: Registration): boolean =>
    (kind === "teacher" && name === teacher) ||
    (kind === "environment" && environments.includes(name)) ||
    (kind === "algorithm" && detector.toLowerCase().includes(name.toLowerCase()));
  const used = REGISTRATIONS.filter(isUsed).map(storedForm);
  return used.length > 0 ? used : undefined;
}

export function requirePlugins(stored: unknown, where: string): void {
  for (const entry of Array.isArray(stored) ? stored : []) if (isRegistration(entry)) requireRegistration(entry, where);
}
