// The one thing that the live page may send: a choice of goal, such as a dragged box. It can set the arm off on its step
// aside, so it is taken only from this page, only while it is asked for, and only in exactly this form.
import type { IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import * as z from "zod";
import { HAND_DISTANCES_M, type Choice, type TeachingView } from "./state.js";

const MAX_BYTES = 256;
const PIXELS = z.int().min(0);
const CHOICE = z.strictObject({
  question: z.string(),
  region: z.tuple([PIXELS, PIXELS, PIXELS, PIXELS]).optional(),
  save: z.boolean(),
  take: z.boolean().optional(),
  distanceM: z.number().min(HAND_DISTANCES_M.min).max(HAND_DISTANCES_M.max).optional(),
});

export type Refusal = [status: number, reason: string];

function parse(body: string): Choice | undefined {
  try {
    return CHOICE.parse(JSON.parse(body));
  } catch {
    return undefined;
  }
}

/** `shown` gives what the page is showing once the request has been read. */
export async function readChoice(
  request: IncomingMessage,
  shown: () => TeachingView | undefined,
): Promise<Choice | Refusal> {
  const { method, headers } = request;
  if (method !== "POST") return [405, "A choice is sent with POST."];
  if (headers.origin !== `http://${headers.host}`) return [403, "A choice is taken only from the live page itself."];
  if (!(Number(headers["content-length"]) <= MAX_BYTES))
    return [413, `A choice has a stated length of at most ${MAX_BYTES} bytes.`];
  const choice = parse(await text(request));
  if (!choice) return [400, "A choice is { question, region: [x, y, width, height], save }, in whole pixels."];
  const view = shown();
  if (view?.question !== choice.question) return [409, "That picture is no longer asked about."];
  if (!view.handHeld && (choice.take || choice.distanceM)) return [400, "This page takes only a box."];
  const [x, y, width, height] = choice.region ?? [0, 0, 0, 0];
  return x + width <= view.width && y + height <= view.height ? choice : [400, "The box must lie within the picture."];
}
