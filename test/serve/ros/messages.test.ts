import { describe, expect, test } from "vitest";
import { IDENTITY_POSE, move, poseError } from "../../../src/geometry/pose.js";
import { encodeImage } from "../../../src/image/codec.js";
import { intrinsicOf } from "../../../src/serve/ros/camera-info.js";
import { imageOf } from "../../../src/serve/ros/image-message.js";
import { PoseTrack } from "../../../src/serve/ros/pose-track.js";
import { readSettings } from "../../../src/serve/ros/settings.js";
import { limited, tipTwist } from "../../../src/serve/ros/tip-twist.js";
import { scratchFolder } from "../../support/scratch.js";
import { cameraInfo, PARAMETERS } from "./requests.js";

const scratch = scratchFolder();

describe("an image", () => {
  const read = (encoding, rows, isBigEndian = false, width = 2) =>
    imageOf({
      width,
      height: rows.length,
      encoding,
      step: rows[0].length,
      isBigEndian,
      data: Uint8Array.from(rows.flat()),
    });
  const levels = async (...message) => [...(await read(...message)).data];

  test("loses the padding of its rows", async () => {
    const image = await read("bgr8", [
      [1, 2, 3, 4, 5, 6, 99],
      [7, 8, 9, 10, 11, 12, 99],
    ]);
    expect([image.format, ...image.data]).toEqual(["bgr", 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
  });

  test("of 16 bits is read in its own byte order", async () => {
    expect(await levels("mono16", [[0xff, 0xff, 0x40, 0x00, 99]], true)).toEqual([255, 64]);
    expect(await levels("mono16", [[0xff, 0xff, 0x00, 0x40, 99]], false)).toEqual([255, 64]);
  });

  test("in YUV gives Rec. 601's red, white and black", async () => {
    expect(await levels("yuv422", [[90, 81, 240, 81]])).toEqual([254, 0, 0, 254, 0, 0]);
    expect(await levels("yuv422_yuy2", [[81, 90, 81, 240]])).toEqual([254, 0, 0, 254, 0, 0]);
    expect(await levels("yuyv", [[235, 128, 16, 128]])).toEqual([255, 255, 255, 0, 0, 0]);
  });

  test("that is compressed is decoded", async () => {
    const data = await encodeImage({ width: 8, height: 8, format: "gray", data: new Uint8Array(64).fill(80) }, "jpeg");
    expect((await imageOf({ format: "mono8; jpeg compressed", data })).data[9]).toBe(80);
    await expect(imageOf({ format: "16UC1; compressedDepth png", data })).rejects.toThrow(/depth image/);
  });

  test.each([
    ["16UC1", /"16UC1" is not supported.*depth/],
    ["bayer_rggb8", /debayer/],
    ["nv21", /"nv21" is not supported.*mono8/],
    ["rgb8", /step of 4/],
  ])("in %s is refused with the reason", (encoding, reason) =>
    expect(read(encoding, [[1, 2, 3, 4]])).rejects.toThrow(reason),
  );
});

describe("a CameraInfo", () => {
  const K = [500, 0, 319.5, 0, 510, 239.5, 0, 0, 1];
  const d = [-0.2, 0.05, 0.001, 0.002];
  const info = { ...cameraInfo({ width: 640, height: 480, K }), d, p: [450, 0, 322, -27, 0, 460, 241, 0, 0, 0, 1, 0] };
  const roi = { x_offset: 100, y_offset: 40, width: 440, height: 400 };

  test("gives K and D for raw images, and P for rectified ones", async () => {
    expect(await intrinsicOf(info, false)).toEqual({ width: 640, height: 480, K, distortion: d });
    expect(await intrinsicOf(info, true)).toEqual({ width: 640, height: 480, K: [450, 0, 322, 0, 460, 241, 0, 0, 1] });
    expect((await intrinsicOf({ ...info, distortion_model: "equidistant" }, false)).model).toBe("fisheye");
    expect(await intrinsicOf({ ...info, distortion_model: "", d: [] }, false)).toEqual({ width: 640, height: 480, K });
  });

  test("is cropped and then binned", async () => {
    const intrinsic = await intrinsicOf({ ...info, roi, binning_x: 2, binning_y: 2 }, false);
    expect(intrinsic).toMatchObject({ width: 220, height: 200, K: [250, 0, 109.5, 0, 255, 99.5, 0, 0, 1] });
  });

  test("is refused where it leaves the camera unknown", async () => {
    await expect(intrinsicOf({ ...info, k: K.map(() => 0) }, true)).rejects.toThrow(/uncalibrated/);
    await expect(intrinsicOf({ ...info, p: info.p.map(() => 0) }, true)).rejects.toThrow(/no P/);
    await expect(intrinsicOf({ ...info, roi }, true)).rejects.toThrow(/roi/);
    await expect(intrinsicOf({ ...info, distortion_model: "double_sphere" }, false)).rejects.toThrow(/double_sphere/);
  });
});

describe("the hand-eye transform", () => {
  const read = (tip_frame, hand_eye) => readSettings({ ...PARAMETERS, tip_frame, hand_eye });
  const joint = (parent, child, xyz) =>
    `<joint name="to_${child}" type="fixed"><parent link="${parent}"/><child link="${child}"/><origin xyz="${xyz}"/></joint>`;
  const joints = [
    joint("panda_link7", "panda_link8", "0 0 0.107"),
    joint("panda_link8", "camera_link", "0.05 0 0"),
    joint("camera_link", "camera_color_optical_frame", "0 0.015 0"),
  ];

  test("is taken from a URDF, down from the tip link", async () => {
    const urdf = scratch.write("arm.urdf", `<robot name="arm">${joints.join("")}</robot>`);
    expect((await read("panda_link8", urdf)).eMc.t).toEqual([0.05, 0.015, 0]);
    expect((await read("panda_link7", urdf)).eMc.t).toEqual([0.05, 0.015, 0.107]);
    await expect(read("panda_hand", urdf)).rejects.toThrow(
      /measured from "panda_link7", but the arm is moved at "panda_hand"/,
    );
  });

  test("of a flange is not taken for that of another link", async () => {
    const file = scratch.write(
      "mount.json",
      JSON.stringify({
        T_flange_camera: [
          [1, 0, 0, 0.05],
          [0, 1, 0, 0],
          [0, 0, 1, 0],
          [0, 0, 0, 1],
        ],
      }),
    );
    expect((await read("tool0", file)).eMc.t).toEqual([0.05, 0, 0]);
    await expect(read("gripper_tip", file)).rejects.toThrow(/measured from the flange/);
  });

  test("as seven numbers is checked", async () => {
    await expect(read("tool0", [50, 0, 0, 0, 0, 0, 1])).rejects.toThrow(/millimetres/);
    await expect(read("tool0", [0, 0, 0, 0, 0, 0, 0])).rejects.toThrow(/length is not 1/);
    await expect(read("tool0", [0, 0, 0, 0, 0, 0])).rejects.toThrow(/qx, qy, qz, qw/);
  });
});

test("one factor keeps both the camera and the tip within the limits", () => {
  const eMc = move(IDENTITY_POSE, [0.3, -0.1, 0.05, 0.2, -0.4, 1.9], 1);
  const limits = { maxSpeed: 0.1, maxTurnRate: 0.6 };
  for (const wanted of [
    [0.001, 0, 0, 0, 0, 0.5],
    [0.5, 0.1, 0, 0, 0.01, 0],
    [0.01, 0.01, 0.01, 3, -1, 0.1],
  ]) {
    const camera = limited(eMc, wanted, limits);
    const factor = camera[0] / wanted[0];
    wanted.forEach((value, axis) => expect(camera[axis]).toBeCloseTo(factor * value, 12));
    const shares = [camera, tipTwist(eMc, camera)].flatMap((twist) => [
      Math.hypot(...twist.slice(0, 3)) / limits.maxSpeed,
      Math.hypot(...twist.slice(3)) / limits.maxTurnRate,
    ]);
    expect(Math.max(...shares)).toBeCloseTo(1, 12);
  }
  expect(() => limited(eMc, [NaN, 0, 0, 0, 0, 0], limits)).toThrow(/finite/);
});

test("the arm's pose is known between its samples and just beyond them", () => {
  const at = (seconds) => move(IDENTITY_POSE, [0.1, 0, 0.05, 0, 0, 0], seconds);
  const track = new PoseTrack();
  for (const seconds of [1, 1.02, 1.04, 1.03]) track.add(seconds, at(seconds));
  for (const seconds of [1, 1.01, 1.035, 1.07]) expect(poseError(track.at(seconds), at(seconds)).mm).toBeLessThan(1e-9);
  expect([0.9, 1.07, 1.2].map((seconds) => track.covers(seconds))).toEqual([false, true, false]);
});
