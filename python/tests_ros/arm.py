"""The MuJoCo arm. Like MoveIt Servo, it applies a twist at its tip, in the tip's axes, for 0.1 s from its stamp."""

import io
import os
from pathlib import Path

os.environ.setdefault("MUJOCO_GL", "osmesa")

import mujoco
import numpy as np
import PIL.Image
import PIL.ImageDraw
import PIL.ImageFilter

TIP = "arm_tip"
WIDTH, HEIGHT = 640, 480
COMMAND_TIMEOUT_SECONDS = 0.1
GOAL_JOINTS = np.array([0.1, 0.35, 0.1, 1.35, -0.05, 1.42, 0.3])


def _print_png():
    rng = np.random.default_rng(3)
    picture = PIL.Image.new("RGB", (1024, 1024), (170, 165, 150))
    draw = PIL.ImageDraw.Draw(picture)
    for _ in range(2500):
        corners = rng.uniform(0, 1024, 2) + rng.uniform(-22, 22, (rng.integers(3, 5), 2))
        draw.polygon(corners.ravel().tolist(), fill=tuple(rng.integers(20, 236, 3).tolist()))
    file = io.BytesIO()
    picture.filter(PIL.ImageFilter.GaussianBlur(0.7)).save(file, "png")
    return file.getvalue()


def pose_of(position, rotation):
    pose = np.eye(4)
    pose[:3, :3] = rotation.reshape(3, 3)
    pose[:3, 3] = position
    return pose


def seven_of(pose):
    """x, y, z, qx, qy, qz, qw"""
    wxyz = np.zeros(4)
    mujoco.mju_mat2Quat(wxyz, pose[:3, :3].ravel())
    return [*pose[:3, 3].tolist(), *np.roll(wxyz, -1).tolist()]


def distance_between(a, b):
    """Millimetres and degrees."""
    cosine = (np.trace(a[:3, :3].T @ b[:3, :3]) - 1) / 2
    return 1000 * np.linalg.norm(a[:3, 3] - b[:3, 3]), np.degrees(np.arccos(min(1, cosine)))


class Arm:
    def __init__(self):
        xml = Path(__file__).with_name("arm.xml").read_text()
        self.model = mujoco.MjModel.from_xml_string(xml, {"print.png": _print_png()})
        self.data = mujoco.MjData(self.model)
        self._renderer = mujoco.Renderer(self.model, HEIGHT, WIDTH)
        self.focal_px = HEIGHT / 2 / np.tan(np.radians(self.model.camera("wrist").fovy[0]) / 2)
        self.place(GOAL_JOINTS)
        self.bMgoal = self.bMc
        self.eMc = np.linalg.inv(self.bMe) @ self.bMc

    @property
    def bMe(self):
        return pose_of(self.data.site("tip").xpos, self.data.site("tip").xmat)

    @property
    def bMc(self):
        return pose_of(self.data.body("optical").xpos, self.data.body("optical").xmat)

    def place(self, joints):
        self.data.qpos = self.data.ctrl = joints
        self.data.qvel = 0
        mujoco.mj_forward(self.model, self.data)

    def joint_speeds(self, twist):
        jacobian = np.zeros((6, self.model.nv))
        mujoco.mj_jacSite(self.model, self.data, jacobian[:3], jacobian[3:], self.model.site("tip").id)
        bRe = self.bMe[:3, :3]
        return np.linalg.pinv(jacobian) @ np.concatenate([bRe @ twist[:3], bRe @ twist[3:]])

    def camera_twist(self, twist):
        """By MuJoCo: the camera's velocity in its own axes, while the tip makes this twist."""
        data = mujoco.MjData(self.model)
        data.qpos = self.data.qpos
        data.qvel = self.joint_speeds(twist)
        mujoco.mj_forward(self.model, data)
        turn_first = np.zeros(6)
        body = self.model.body("optical").id
        mujoco.mj_objectVelocity(self.model, data, mujoco.mjtObj.mjOBJ_XBODY, body, turn_first, 1)
        return np.roll(turn_first, 3)

    def step(self, twist, age_seconds, seconds):
        if age_seconds < COMMAND_TIMEOUT_SECONDS:
            self.data.ctrl += seconds * self.joint_speeds(twist)
        mujoco.mj_step(self.model, self.data, round(seconds / self.model.opt.timestep))
        mujoco.mj_forward(self.model, self.data)

    def photograph(self):
        self._renderer.update_scene(self.data, "wrist")
        return self._renderer.render()

    def close(self):
        self._renderer.close()
