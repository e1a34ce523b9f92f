import sharp from "sharp";
import { beforeAll, expect, test } from "vitest";
import { writeImage } from "../../../src/image/codec.js";
import { cns } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";
import { flatImage, posterViews } from "../../support/views.js";

const scratch = scratchFolder();
const velocity = (words) => cns(["velocity", ...words.split(" ")], { cwd: scratch.root });

beforeAll(async () => {
  const { goal, view, intrinsic } = posterViews();
  const images = { goal, now: view([0.04, 0, 0, 0, 0, 0]), blank: flatImage(400, 300) };
  for (const [name, image] of Object.entries(images)) await writeImage(scratch.path(`${name}.png`), image);
  const now = () => sharp(scratch.path("now.png"));
  await now().flop().toFile(scratch.path("mirrored.png"));
  await now().blur(12).toColourspace("grey16").toFile(scratch.path("depth.png"));
  for (const orientation of [3, 6])
    await now()
      .withMetadata({ orientation })
      .toFile(scratch.path(`tag-${orientation}.jpg`));
  scratch.write("cell/camera.yaml", `camera_matrix: [${intrinsic.K}]\nimage_width: 400\nimage_height: 300`);
  scratch.write("cell/pipeline.json", '{ "intrinsic": "camera.yaml", "checkpoint": "gone.pth", "visualize": "MATCH" }');
});

test("the same files give the same velocity, with flags or with a configuration that flags override", async () => {
  const direct = await velocity(
    "goal.png now.png --distance 0.5 --intrinsic cell/camera.yaml --checkpoint ibvs --json",
  );
  const configured = await velocity(
    "goal.png now.png --distance=0.5 --config cell/pipeline.json --checkpoint ibvs --json",
  );
  for (const { code, stderr } of [direct, configured]) expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  const result = JSON.parse(direct.stdout);
  expect(Object.keys(result)).toEqual(["velocity", "status", "matches", "error", "timing"]);
  expect(Math.abs(result.error.mm - 40)).toBeLessThan(result.error.uncertaintyMm);
  expect(result.velocity).toEqual([-0.04, 0, 0, 0, 0, 0].map((value) => expect.closeTo(value, 2)));
  expect(JSON.parse(configured.stdout).velocity).toEqual(result.velocity);
});

test("--region makes the part in the box the target, and the error is printed with its uncertainty", async () => {
  const flags = "--distance 0.5 --intrinsic cell/camera.yaml --checkpoint ibvs --nodes corners --no-wide-search";
  const { code, stdout } = await velocity(`goal.png now.png --region 150,100,100,100 ${flags}`);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^error +[\d.]+ ± [\d.]+ mm, [\d.]+ ± [\d.]+°$/m)]);
  expect(Number(/of (\d+) keypoints/.exec(stdout)[1])).toBeLessThan(150);
});

test("a blank frame exits with 3, and what was assumed goes to standard error", async () => {
  const { code, stdout, stderr } = await velocity("goal.png blank.png");
  expect(code).toBe(3);
  expect(stdout).toMatch(/^status +lost: /);
  expect(stderr).toMatch(/^warning: No camera intrinsics.*\nwarning: No --distance.*\n$/);
});

test.each([
  ["goal.png mirrored.png", /mirror image/],
  ["goal.png depth.png", /current picture looks like a depth picture/],
  ["goal.png tag-3.jpg", /warning: .*"tag-3.jpg" was turned by half a turn/],
  ["tag-6.jpg now.png", /error: .*quarter turn.*300×400, where 400×300/],
])("velocity %s names the cause", async (words, message) => {
  const { stdout, stderr } = await velocity(`${words} --intrinsic cell/camera.yaml --checkpoint ibvs`);
  expect(stdout + stderr).toMatch(message);
});

test.each([
  ["goal.png now.png --config cell/camera.yaml", /Give it as --intrinsic/],
  ["goal.png none.png", /"none.png": there is no such file/],
  ["goal.png now.png --distance 30cm", /--distance needs a plain number.*"30cm"/],
  ["goal.png now.png --param ORB", /NAME.key=value/],
  ["goal.png", /`cns velocity --help`/],
])("velocity %s gives one line and exit 2", async (words, message) => {
  const { code, stdout, stderr } = await velocity(words);
  expect({ code, stdout, stderr }).toEqual({ code: 2, stdout: "", stderr: expect.stringMatching(/^error: .*\n$/) });
  expect(stderr).toMatch(message);
});
