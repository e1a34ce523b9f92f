// The library's Pipeline, method for method. It checks its own arguments, so that the messages are the same.
import * as z from "zod";
import type { Image } from "../../image/image.js";
import { Pipeline } from "../../index.js";
import type { FrameOptions, TargetOptions } from "../../servo/goal.js";
import { type PipelineOptions, readOptions } from "../../servo/options.js";
import { method } from "../session.js";

export const PIPELINE_METHODS = {
  /** The options in a pipeline.json, with absolute paths. */
  readOptions: method({ path: z.string(), overrides: z.custom<PipelineOptions>().optional() }, ({ path, overrides }) =>
    readOptions(path, overrides),
  ),

  create: method({ options: z.custom<PipelineOptions>().optional() }, async ({ options }, session) => {
    const { intrinsic } = await session.open(() => Pipeline.create(options));
    return { intrinsic };
  }),

  setTarget: method(
    { image: z.custom<Image>(), distance: z.custom<number>(), options: z.custom<TargetOptions>().optional() },
    async ({ image, distance, options }, { pipeline }) => {
      await pipeline.setTarget(image, distance, options);
      return { intrinsic: pipeline.intrinsic, assessment: pipeline.assessment };
    },
  ),

  /** The pictures stay behind: the client has them. `step` names the result for `shouldStop`. */
  getControlRate: method(
    { image: z.custom<Image>(), options: z.custom<FrameOptions>().optional() },
    async ({ image, options }, session) => {
      const rate = await session.pipeline.getControlRate(image, options);
      const step = (session.latest?.step ?? 0) + 1;
      session.latest = { step, data: rate.data };
      return { ...rate, step, data: { ...rate.data, goalImage: undefined, currentImage: undefined } };
    },
  ),
};
