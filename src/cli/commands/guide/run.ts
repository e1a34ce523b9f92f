// What `cns guide` does: it checks the camera against the goal, opens the page, and guides until Ctrl-C or the video's end.
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { CnsError, warn } from "../../../core/errors.js";
import { sizeOf } from "../../../image/check.js";
import type { Image } from "../../../image/image.js";
import { explainSize } from "../../../image/origin.js";
import { givenGoal } from "../../../replay/goal.js";
import { RecordingEnded, type LiveCamera } from "../../../robot/camera/live-camera.js";
import { openCamera } from "../../../robot/camera/open.js";
import { commonMask, goalPictures, writePhotoGoal, type PhotoGoal } from "../../../robot/goal-file.js";
import { ThreadedPipeline } from "../../../robot/vision-thread.js";
import type { TargetOptions } from "../../../servo/goal.js";
import type { PipelineOptions } from "../../../servo/options.js";
import { checkBox } from "../../../tracking/region.js";
import { ASSUMED_DISTANCE_M, GuideSession } from "../../../view/guide/session.js";
import type { LivePage } from "../../../view/live.js";
import { printResult } from "../../command.js";
import { targetFrom } from "../../flags/area.js";
import type { GuideFlags } from "../../flags/guide.js";
import { untilInterrupted, withLivePage } from "../../flags/live.js";
import { pipelineOptionsFrom } from "../../flags/pipeline.js";
import { cameraOptionsFrom } from "../../flags/ur5.js";
import { describeSummary, Journey } from "./summary.js";

interface Setup {
  flags: GuideFlags;
  goal?: PhotoGoal;
  target: TargetOptions;
  options: PipelineOptions;
  /** Resolves once it has given a frame. A recording starts from its beginning. */
  startCamera(): Promise<LiveCamera>;
  isRecorded: boolean;
}

async function checkFlags({ camera, out, record }: GuideFlags): Promise<void> {
  if (!camera) throw new CnsError("Name the camera with --camera: usb:0, rtsp://..., a video, a folder or emulator.");
  if (out !== undefined && !/\.json$/i.test(out))
    throw new CnsError(`--out is "${out}", but must end in .json; the image goes beside it.`);
  if (record === undefined || !existsSync(record)) return;
  const names = await readdir(record).catch(() => undefined);
  if (names?.length !== 0) throw new CnsError(`--record "${record}" is taken. Name a new or an empty folder.`);
}

async function goalFrom({ goal: path, distance }: GuideFlags, target: TargetOptions): Promise<PhotoGoal | undefined> {
  if (path === undefined) return undefined;
  const given = await givenGoal(path);
  const region = target.region ?? given.region;
  return {
    image: given.image,
    distance: distance ?? given.distance,
    region: region && checkBox(region, given.image),
    mask: commonMask(given.image, given.mask, target.mask),
  };
}

function checkGoalSize(goal: Image, frame: Image, { name }: LiveCamera): void {
  if (sizeOf(goal) === sizeOf(frame)) return;
  throw new CnsError(
    explainSize(goal, frame) ??
      `The goal is ${sizeOf(goal)}, but the camera ${name} gives ${sizeOf(frame)}. Take the goal with this camera ` +
        "at this size, or leave it out and take one on the page.",
  );
}

/** What would else spoil each goal that is taken on the page. */
function checkFrame(frame: Image, { region, mask }: TargetOptions, { intrinsic }: PipelineOptions): void {
  if (region) checkBox(region, frame);
  commonMask(frame, mask);
  const size = typeof intrinsic === "object" && sizeOf(intrinsic as Pick<Image, "width" | "height">);
  if (!size || size === sizeOf(frame)) return;
  throw new CnsError(
    `The camera gives ${sizeOf(frame)}, but the intrinsics are for ${size}. Ask for that size with --camera-size, ` +
      "or give a calibration made at this one.",
  );
}

/** Never in place of an older goal, or of a picture of the user's. */
async function saveGoal(out: string, goal: PhotoGoal): Promise<string> {
  const isTaken = (path: string): boolean => [path, ...Object.values(goalPictures(path))].some(existsSync);
  let path = out;
  for (let count = 2; isTaken(path); count++) path = out.replace(/\.json$/i, `-${count}$&`);
  await writePhotoGoal(path, goal);
  console.error(`Saved the goal as ${path}, with ${goalPictures(path).image}.`);
  return path;
}

async function guide(setup: Setup, pipeline: ThreadedPipeline, page: LivePage, signal: AbortSignal): Promise<void> {
  const { flags, goal, target, options } = setup;
  const tolerance = { mm: flags["tolerance-mm"], degrees: flags["tolerance-deg"] };
  const journey = new Journey();
  const session = new GuideSession({
    page,
    pipeline,
    target,
    tolerance,
    distance: flags.distance,
    isCalibrated: options.intrinsic !== undefined,
    frameTimeoutSeconds: flags["frame-timeout"],
    recordFolder: flags.record,
    save: (taken) => saveGoal(flags.out ?? "goal.json", taken),
    onState: (advice) => console.error(journey.note(advice)),
  });
  if (goal) await session.setGoal(goal);
  for (const warning of session.lesson?.warnings ?? []) warn(warning);
  if (goal && goal.distance === undefined)
    warn(`No --distance was given: assuming ${ASSUMED_DISTANCE_M} m. The millimetres are in proportion to it.`);
  if (setup.isRecorded && (flags.wait ?? (!goal || process.stderr.isTTY))) {
    console.error("The video starts when the page is open.");
    await page.awaitVisitor(signal);
  }
  const camera = await setup.startCamera();
  journey.begin();
  await session.run(camera, signal);
  // Ctrl-C reaches ffmpeg too.
  if (!signal.aborted && !(camera.failed.reason instanceof RecordingEnded)) throw camera.failed.reason;

  const summary = journey.summary(signal.aborted ? "stopped" : "video ended", session, tolerance);
  const text = describeSummary(summary);
  page.conclude({ verdict: "unscored", headline: signal.aborted ? "Stopped" : "The video has ended", reason: text });
  printResult(flags, summary, text);
}

export async function runGuide(flags: GuideFlags): Promise<void> {
  await checkFlags(flags);
  const target = await targetFrom(flags);
  const goal = await goalFrom(flags, target);
  const asked = cameraOptionsFrom(flags);
  const size = asked.size ?? (goal && `${goal.image.width}x${goal.image.height}`);
  const open = (): Promise<LiveCamera> => openCamera(flags.camera!, { ...asked, size });
  let camera = await open();
  let pipeline: ThreadedPipeline | undefined;
  try {
    const frame = await camera.peek();
    const isRecorded = camera.recorded;
    // It would else play on while the pipeline loads.
    if (isRecorded) await camera.dispose();
    const startCamera = async (): Promise<LiveCamera> => {
      if (isRecorded) camera = await open();
      await camera.peek();
      return camera;
    };
    if (goal) checkGoalSize(goal.image, frame, camera);
    const options = await pipelineOptionsFrom(flags, frame);
    checkFrame(frame, target, options);
    pipeline = await ThreadedPipeline.create(options);
    const setup = { flags, goal, target, options, startCamera, isRecorded };
    // Unlike long work, a camera must not stay on when its terminal is closed.
    process.once("SIGHUP", () => process.emit("SIGTERM", "SIGTERM"));
    await untilInterrupted((signal) =>
      withLivePage({ gui: true, port: flags.port }, "Guide", (page) => guide(setup, pipeline!, page!, signal)),
    );
  } finally {
    await camera.dispose();
    await pipeline?.dispose();
  }
}
