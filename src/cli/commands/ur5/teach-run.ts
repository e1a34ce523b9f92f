// What `cns ur5 teach` does: the box from the flags or the live page, the goal, and the picture of its nodes.
import { CnsError, warn } from "../../../core/errors.js";
import { IDENTITY_POSE, poseError } from "../../../geometry/pose.js";
import { writeImage } from "../../../image/codec.js";
import type { Image } from "../../../image/image.js";
import { checkDistance, goalPictures, writeGoal } from "../../../robot/goal-file.js";
import { rowsOf } from "../../../robot/stored.js";
import { look, teach, type Lesson, type Teacher, type TeachOptions } from "../../../robot/teach.js";
import { ThreadedPipeline } from "../../../robot/vision-thread.js";
import { drawGoal } from "../../../view/goal-picture.js";
import type { LivePage } from "../../../view/live.js";
import { printResult } from "../../command.js";
import { targetFrom } from "../../flags/area.js";
import { withLivePage } from "../../flags/live.js";
import { pipelineOptionsFrom } from "../../flags/pipeline.js";
import type { TeachFlags } from "../../flags/ur5-teach.js";
import { DEFAULT_GOAL } from "../../flags/ur5.js";
import { calibrationFrom, checkRigFlags, refuseOverwrite, required, withRig, type Rig } from "./rig.js";

/** After a larger move of the arm, the box on the page is no longer around the part. */
const MOVED = { mm: 1, degrees: 0.2 };

const pictureOf = ({ goal, nodesPx, carriedPx }: Lesson): Promise<Image> => drawGoal({ ...goal, nodesPx, carriedPx });

function nodesOf({ nodesPx, goal }: Lesson): string {
  return `${nodesPx.length / 2} nodes ${goal.region ? `in the region ${goal.region.join()}` : "on the whole scene"}`;
}

/** Shows the nodes for each box that is dragged, until the user saves. Each box gets a new picture. */
async function chooseOnPage(page: LivePage, teacher: Teacher, given: TeachOptions): Promise<TeachOptions> {
  const { arm, camera } = teacher;
  const saving = arm.link.motionEnabled ? " Saving moves the camera 2 cm to its right and back." : "";
  let options = given;
  console.error("Drag a box around the part on the live page, or keep the whole scene. Then save the goal there.");
  for (;;) {
    let lesson: Lesson | undefined;
    let warnings: string[];
    try {
      lesson = await look(teacher, options);
      warnings = lesson.warnings;
    } catch (error) {
      if (!(error instanceof CnsError) || arm.link.failed.aborted || camera.failed.aborted) throw error;
      warnings = [error.message];
    }
    const picture = await (lesson
      ? pictureOf(lesson)
      : drawGoal({ image: await camera.peek(), region: options.region }));
    const message = lesson
      ? `There are ${nodesOf(lesson)}. If the part can move on the bench, drag a loose box around it.${saving}`
      : "This cannot be a goal. Drag another box, or use the whole scene.";
    const signal = AbortSignal.any([arm.link.failed, camera.failed]);
    const { region, save } = await page.askRegion({ picture, message, warnings }, lesson !== undefined, signal);
    if (!save) options = { ...given, region };
    if (!save || !lesson) continue;
    const { mm, degrees } = poseError(lesson.goal.bMf, arm.bMf);
    if (mm < MOVED.mm && degrees < MOVED.degrees) return options;
    warn("The arm has moved since that picture, so nothing was saved. Check the new one, and save again.");
  }
}

async function save(flags: TeachFlags, out: string, lesson: Lesson, page?: LivePage): Promise<void> {
  const { goal, nodesPx, carriedPx, assessment, warnings } = lesson;
  const paths = goalPictures(out);
  const picture = await pictureOf(lesson);
  await writeGoal(out, goal);
  await writeImage(paths.nodes, picture);
  for (const warning of warnings) warn(warning);
  const carried = carriedPx.length / 2;
  const lines = [
    `Saved ${out} and ${paths.image}: ${nodesOf(lesson)}, at ${goal.distance.toFixed(3)} m. ${paths.nodes} shows them.`,
    ...(carried ? [`${carried} others travel with the camera, and are masked in ${paths.mask}.`] : []),
  ];
  await page?.showGoal({ picture, message: lines.join(" "), warnings });
  page?.conclude({ verdict: "success", headline: "Goal saved" });
  const result = {
    path: out,
    image: paths.image,
    mask: goal.mask && paths.mask,
    nodesPicture: paths.nodes,
    region: goal.region,
    distance: goal.distance,
    keypoints: nodesPx.length / 2,
    carried,
    assessment: { ...assessment, warnings },
    bMf: rowsOf(goal.bMf),
  };
  printResult(flags, result, lines.join("\n"));
}

export async function runTeach(flags: TeachFlags): Promise<void> {
  const { out = DEFAULT_GOAL, distance } = flags;
  checkRigFlags(flags);
  if (distance !== undefined) checkDistance("--distance", distance);
  else if (!flags["enable-motion"]) {
    throw new CnsError(
      "Give --distance, from the camera to the scene in metres (a ruler's guess will do), or --enable-motion to " +
        "measure it by a step of 2 cm to the camera's right.",
    );
  }
  if (!/\.json$/i.test(out)) throw new CnsError(`--out is "${out}", but must end in .json; the image goes beside it.`);
  const given = { ...(await targetFrom(flags)), distance };
  refuseOverwrite([out, ...Object.values(goalPictures(out))], flags.overwrite);
  const calibration = await calibrationFrom(flags);
  // Only the step aside needs to know where the camera is.
  const steps = flags["enable-motion"] === true && (distance === undefined || calibration.handEye !== undefined);
  if (flags["enable-motion"] && !steps)
    warn("There is no hand-eye transform, so the arm stays still and nothing is masked.");
  const handEye = steps ? required(calibration.handEye) : ({ pose: IDENTITY_POSE, from: "flange" } as const);

  const run = async ({ arm, camera, size }: Rig, page?: LivePage): Promise<void> => {
    const options = { intrinsic: calibration.intrinsic, ...(await pipelineOptionsFrom(flags, size)) };
    // The policy plays no part in teaching.
    const pipeline = await ThreadedPipeline.create({ ...options, checkpoint: "ibvs" });
    try {
      const teacher = { arm, camera, pipeline };
      const lesson = await teach(teacher, page ? await chooseOnPage(page, teacher, given) : given);
      await save(flags, out, lesson, page);
    } finally {
      await pipeline.dispose();
    }
  };
  await withLivePage(flags, "Teach a goal", (page) =>
    withRig({ ...flags, "enable-motion": steps }, { handEye, latency: calibration.latency }, (rig) => run(rig, page)),
  );
}
