// The live page's server. It has a thread of its own, so that it answers while the control loop or the trainer
// computes, and so that encoding costs them nothing. It keeps only the newest snapshot, and works only when asked:
// a page that stalls just stops asking.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../../core/errors.js";
import { isInstalled } from "../../core/optional.js";
import { DEFAULT_INTRINSIC } from "../../geometry/camera/camera.js";
import { toGray, type Image } from "../../image/image.js";
import { encodeQuickPng } from "../../image/quick-png.js";
import { jpegUrl } from "../../image/thumbnail.js";
import { readChoice } from "./choice.js";
import type { FrameView, Keypoint, LiveState, ServerReply, ServerSetup, Snapshot } from "./state.js";

const MAX_KEYPOINTS = 1000;
const MAX_IMAGE_SIDE = 800;
/** How long the pages that are open get to take the last state. */
const FAREWELL_MS = 1200;
/** The most of its time that the server works, however many pages ask: a busy machine has no core to spare for it. */
const WORK_SHARE = 0.025;
/** A person who steers by the page is part of the control loop, and needs it promptly. */
const GUIDE_WORK_SHARE = 0.5;
const MAX_REST_MS = 800;

// The Python package holds no native code.
const hasSharp = isInstalled("sharp");
const { ports, page, askedAt } = workerData as ServerSetup;
// Lets a tab that stays open tell this run from the one before on the same port.
const run = randomUUID().slice(0, 8);
let snapshot: Snapshot = { label: "", tally: { counts: [] }, figures: [], charts: [], goalId: 0 };
let goal: Image | undefined;
let encodedGoal: Promise<string | undefined> | undefined;
let rested: Promise<unknown> = Promise.resolve();
let revision = 0;
/** A question is answered once, though a snapshot that was under way may still hold it. */
let answered: string | undefined;
/** As JSON, once the run has ended. */
let lastState: Promise<string> | undefined;
/** The requests that wait for it. */
const waiting = new Set<ServerResponse>();

async function encode(image: Image | undefined): Promise<string | undefined> {
  if (!image) return undefined;
  // Grey is what the front end sees, and it leaves colour to the drawing.
  const gray = toGray(image);
  if (!hasSharp) return `data:image/png;base64,${encodeQuickPng(gray).toString("base64")}`;
  return jpegUrl(gray, MAX_IMAGE_SIDE);
}

function listKeypoints({ goalPx, currentPx, visible, clusterOf, centres }: FrameView): Keypoint[] {
  const central = new Set(Array.from(centres ?? []));
  const stride = Math.ceil(visible.length / MAX_KEYPOINTS);
  const at = (px: Float32Array, i: number): [number, number] => [
    Math.round(10 * px[2 * i]) / 10,
    Math.round(10 * px[2 * i + 1]) / 10,
  ];
  const keypoints: Keypoint[] = [];
  for (let i = 0; i < visible.length; i++) {
    const isCentre = central.has(i) || undefined;
    if (i % stride !== 0 && !isCentre) continue;
    const current = visible[i] ? at(currentPx, i) : undefined;
    keypoints.push({ goal: at(goalPx, i), current, cluster: clusterOf?.[i], isCentre });
  }
  return keypoints;
}

async function describe(knownGoal: string | null, ended = false): Promise<LiveState> {
  const { frame, goalId, guide, ...summary } = snapshot;
  const state = { ...summary, version: `${run}-${revision}`, goalVersion: `${run}-${goalId}`, ended };
  if (guide) {
    const picture = await jpegUrl(guide.image, MAX_IMAGE_SIDE);
    return { ...state, guide: { ...guide.view, picture, validMs: guide.expiresAt - Date.now() } };
  }
  if (!frame) return state;
  const { width, height } = goal ?? frame.current ?? DEFAULT_INTRINSIC;
  const images = await Promise.all([
    knownGoal === state.goalVersion ? undefined : (encodedGoal ??= encode(goal)),
    encode(frame.current),
  ]);
  return { ...state, frame: { width, height, keypoints: listKeypoints(frame), goal: images[0], current: images[1] } };
}

/** Runs `work` once the server has rested from the work before it. */
function inTurn(work: () => Promise<void>): Promise<void> {
  let began = 0;
  const done = rested.then(() => {
    began = performance.now();
    return work();
  });
  const share = snapshot.guide ? GUIDE_WORK_SHARE : WORK_SHARE;
  const rest = (): Promise<void> => sleep(Math.min(MAX_REST_MS, (performance.now() - began) / share));
  rested = done.then(rest, rest);
  return done;
}

async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const head = (status: number, type: string): ServerResponse =>
    response.writeHead(status, { "content-type": `${type}; charset=utf-8`, "cache-control": "no-store" });
  const send = (status: number, type: string, body?: string): void => void head(status, type).end(body);
  // A web site could otherwise read the camera, by pointing a name of its own at this address.
  if (!/^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i.test(request.headers.host ?? ""))
    return send(403, "text/plain", "Open this page as 127.0.0.1 or localhost.");
  try {
    const { pathname, searchParams } = new URL(request.url ?? "/", "http://127.0.0.1");
    if (pathname === "/") return send(200, "text/html", page);
    if (pathname === "/choice" && snapshot.teaching) {
      const choice = await readChoice(request, () => snapshot.teaching);
      if (Array.isArray(choice)) return send(choice[0], "text/plain", choice[1]);
      answered = choice.question;
      snapshot.teaching.question = undefined;
      parentPort?.postMessage(choice);
      return send(204, "text/plain");
    }
    if (pathname === "/end" && !lastState) {
      // A browser gives up on headers that do not come, but not on a body.
      head(200, "application/json").flushHeaders();
      waiting.add(response.once("close", () => waiting.delete(response)));
      return;
    }
    if (pathname !== "/state" && pathname !== "/end") return send(404, "text/plain", "The live page is at /.");
    // On a connection that is not being read, an answer never gets its turn, and so is never made.
    if (!response.socket) await once(response, "socket");
    askedAt[0] = Date.now();
    if (searchParams.get("version") === `${run}-${revision}`) return send(204, "application/json");
    if (lastState) return send(200, "application/json", await lastState);
    await inTurn(async () => {
      if (response.destroyed) return;
      send(200, "application/json", await (lastState ?? describe(searchParams.get("goal")).then(JSON.stringify)));
    });
  } catch (error) {
    send(500, "text/plain", messageOf(error));
  }
}

async function listen(): Promise<ServerReply> {
  let failure = { code: "", message: "" };
  for (const port of ports) {
    const server = createServer((request, response) => void answer(request, response));
    try {
      await once(server.listen(port, "127.0.0.1"), "listening");
      return { port: (server.address() as AddressInfo).port };
    } catch (error) {
      failure = { code: (error as NodeJS.ErrnoException).code ?? "", message: messageOf(error) };
    }
  }
  return failure;
}

/** Hands the last state to every open page, and ends. */
async function leave(): Promise<void> {
  if (waiting.size > 0 || Date.now() - askedAt[0] < 2 * FAREWELL_MS) {
    lastState = describe(null, true).then(JSON.stringify);
    const body = await lastState;
    for (const response of waiting) response.end(body);
    await sleep(FAREWELL_MS);
  }
  // In a worker, this ends the thread alone, and with it the server and its connections.
  process.exit();
}

parentPort?.on("message", (message: Snapshot | "end") => {
  revision++;
  if (message === "end") return void leave();
  if (message.goalId !== snapshot.goalId) [goal, encodedGoal] = [message.frame?.goal, undefined];
  if (message.teaching && message.teaching.question === answered) message.teaching.question = undefined;
  snapshot = message;
});
parentPort?.postMessage(await listen());
