// The stop policy and the gain of `cns ur5 servo`, from its flags.
import { CnsError } from "../../../core/errors.js";
import { DEFAULT_TOLERANCE } from "../../../robot/taught-pose.js";
import { ArrivalStopPolicy } from "../../../servo/arrival.js";
import { PixelStopPolicy, SSIMStopPolicy, type StopPolicy } from "../../../servo/stop.js";
import type { ErrorSize } from "../../../servo/trace.js";
import type { ServoFlags } from "../../flags/ur5-servo.js";

const TOLERANCE_FLAGS = ["tolerance-mm", "tolerance-deg"] as const;
const PLATEAU_FLAGS = ["threshold", "waiting-time"] as const;

type StopFlags = Partial<Pick<ServoFlags, "stop" | (typeof TOLERANCE_FLAGS | typeof PLATEAU_FLAGS)[number]>>;

const NEVER: StopPolicy = {
  settings: { name: "--stop never" },
  mayProbe: true,
  reason: "--stop never was given",
  reset: () => undefined,
  shouldStop: () => false,
};

export function stopFrom(flags: StopFlags): { name: string; stop: StopPolicy; tolerance?: ErrorSize } {
  const forArrival = TOLERANCE_FLAGS.find((flag) => flags[flag] !== undefined);
  const forPlateau = PLATEAU_FLAGS.find((flag) => flags[flag] !== undefined);
  const name = flags.stop ?? (forPlateau ? "pixel" : "arrival");
  if (forArrival && name !== "arrival") {
    const other = flags.stop ? `--stop ${name} is given` : `--${forPlateau} chooses --stop pixel`;
    throw new CnsError(`--${forArrival} is for --stop arrival, but ${other}. Leave one of them out.`);
  }
  if (name === "pixel" || name === "ssim") {
    const Policy = name === "ssim" ? SSIMStopPolicy : PixelStopPolicy;
    return { name, stop: new Policy({ waitingTime: flags["waiting-time"], threshold: flags.threshold }) };
  }
  if (forPlateau) {
    throw new CnsError(
      `--${forPlateau} is for --stop pixel or ssim, but --stop ${name} is given. Leave one of them out.`,
    );
  }
  if (name === "never") return { name, stop: NEVER };
  const mm = flags["tolerance-mm"] ?? DEFAULT_TOLERANCE.mm;
  const degrees = flags["tolerance-deg"] ?? DEFAULT_TOLERANCE.degrees;
  return { name, stop: new ArrivalStopPolicy({ toleranceMm: mm, toleranceDeg: degrees }), tolerance: { mm, degrees } };
}

export function gainFrom(text?: string): number | "auto" | undefined {
  if (text === undefined || text === "auto") return text;
  if (text.trim() && Number.isFinite(Number(text))) return Number(text);
  throw new CnsError(`--gain is "${text}", but must be "auto" or a plain number in 1/s, such as 1.5.`);
}
