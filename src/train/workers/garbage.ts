// Tunes Node's garbage collector while training runs. With every core at work, whatever its helper threads do holds up
// one worker, and the others then wait for that one.
import { setFlagsFromString } from "node:v8";

const FLAGS = [
  // The heap is small, so a full collection would come every second. Each drops the optimised code of the simulator's
  // closures, and compiling them again took a tenth of a core.
  { name: "heap-growing-percent", tuned: "--heap-growing-percent=400", usual: "--heap-growing-percent=0" },
  { name: "parallel-scavenge", tuned: "--no-parallel-scavenge", usual: "--parallel-scavenge" },
];

let users = 0;

function setFlags(value: "tuned" | "usual"): void {
  const given = process.execArgv.join(" ").replaceAll("_", "-");
  for (const flag of FLAGS) if (!given.includes(flag.name)) setFlagsFromString(flag[value]);
}

/** It holds for the whole process, until the function that it returns is called. The user's own flags stay. */
export function tuneGarbageCollector(): () => void {
  users++;
  setFlags("tuned");
  return () => {
    users--;
    if (users === 0) setFlags("usual");
  };
}
