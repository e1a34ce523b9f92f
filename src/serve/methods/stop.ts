// Stop policies. The client numbers them, and each keeps its state here.
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { ArrivalStopPolicy } from "../../servo/arrival.js";
import type { StepData } from "../../servo/control-rate.js";
import { copyOf } from "../../servo/goal.js";
import { PixelStopPolicy, SSIMStopPolicy, type StopPolicy } from "../../servo/stop.js";
import { method } from "../session.js";

const POLICIES = { pixel: PixelStopPolicy, ssim: SSIMStopPolicy, arrival: ArrivalStopPolicy };
const KINDS = Object.keys(POLICIES) as (keyof typeof POLICIES)[];

function withGrayImages(data: StepData): StepData {
  if (!data.goalImage) return data;
  const goalImage = copyOf(data.goalImage, "The goal image", false).gray;
  return { ...data, goalImage, currentImage: copyOf(data.currentImage, "The current image", false).gray };
}

export const STOP_METHODS = {
  /** Makes a policy, or makes it anew. */
  setStopPolicy: method(
    { policy: z.int(), kind: z.enum(KINDS), options: z.looseObject({}).default({}) },
    ({ policy, kind, options }, { stopPolicies }) => void stopPolicies.set(policy, new POLICIES[kind](options)),
  ),

  /** Judges `data`, or else the newest step. Answers null if `step` is no longer the newest: send its `data` then. */
  shouldStop: method(
    { policy: z.int(), seconds: z.number(), step: z.int().optional(), data: z.looseObject({}).optional() },
    ({ policy, seconds, step, data }, { stopPolicies, latest }) => {
      const stop: (StopPolicy & { error?: number }) | undefined = stopPolicies.get(policy);
      if (!stop) throw new CnsError(`There is no stop policy ${policy}: call "setStopPolicy" first.`);
      if (!data && step === undefined) throw new CnsError('shouldStop needs "step" or "data".');
      const newest = latest?.step === step ? latest?.data : undefined;
      const judged = data ? withGrayImages(data as unknown as StepData) : newest;
      if (!judged) return null;
      return { stop: stop.shouldStop(judged, seconds), error: stop.error, reason: stop.reason };
    },
  ),
};
