"""Closes the servo loop on simulated points, with only an exported policy, NumPy and onnxruntime.

    cns export --out policy.onnx
    python examples/onnx_servo.py policy.onnx

On a robot, keep `Policy` and `servo`, and replace `SimulatedRig` with your verified matches and your arm.
The file never says "arrived", so `servo` stops by the picture. docs/deployment.md says what that cannot promise.
"""

import json
import sys
from typing import Literal, Protocol

import numpy as np
import onnxruntime
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Clusters = tuple[NDArray[np.int32], NDArray[np.int32]]

GAIN = 2  # the file's velocity has gain 1
KMEANS_ROUNDS = 12  # as the file's metadata says
# The file has no speed limit. These are the defaults of `cns ur5`.
MAX_SPEED_M_S = 0.1
MAX_TURN_RATE_RAD_S = 0.6
# The picture has settled when this share of all the goal's points has stayed this near its place for this long.
SETTLED_SHARE = 0.5  # keep it below the share that you match at the goal
SETTLED_PX = 1.0  # keep it above the noise of your matches
SETTLED_S = 1.0
TIMEOUT_S = 20.0  # an arm that is blocked never settles


def cluster(goal: Floats, count: int) -> Clusters:
    """k-means from a farthest-point start. Gives each point's cluster, and the index of each cluster's centre."""

    def squared(means: Floats) -> Floats:
        return ((goal[:, None] - means) ** 2).sum(2)  # [points, clusters]

    means = goal[:1].copy()
    while len(means) < count:
        means = np.vstack([means, goal[squared(means).min(1).argmax()]])
    for _ in range(KMEANS_ROUNDS):
        labels = squared(means).argmin(1)
        for k in np.unique(labels):
            means[k] = goal[labels == k].mean(0)
    cluster_of = np.unique(squared(means).argmin(1), return_inverse=True)[1]
    members = [np.flatnonzero(cluster_of == k) for k in range(cluster_of.max() + 1)]
    centres = [rows[((goal[rows] - np.median(goal[rows], 0)) ** 2).sum(1).argmin()] for rows in members]
    return cluster_of.astype(np.int32), np.array(centres, np.int32)


class Policy:
    """Points are [N, 2] in the normalised plane: ((u - cx) / fx, (v - cy) / fy)."""

    def __init__(self, path: str) -> None:
        self.session = onnxruntime.InferenceSession(path)
        self.cluster_counts = json.loads(self.session.get_modelmeta().custom_metadata_map["cluster_counts"])

    def set_goal(self, goal: ArrayLike, distance_m: float, clusters: Clusters | None = None) -> None:
        goal = np.asarray(goal, np.float64)
        count = [count for fewest, count in self.cluster_counts if fewest <= len(goal)][-1]
        cluster_of, centres = clusters or cluster(goal, count)
        self.inputs = {
            "goal": goal.astype(np.float32),
            "cluster_of": cluster_of,
            "centres": centres,
            "distance": np.array([distance_m], np.float32),
        }
        sizes = {"points": len(goal), "clusters": len(centres)}
        self.state = {
            port.name: np.zeros([sizes.get(side, side) for side in port.shape], np.float32)
            for port in self.session.get_inputs()
            if port.name.startswith("state_")
        }

    def run(self, outputs: list[str], inputs: dict[str, NDArray]) -> list[NDArray]:
        return self.session.run(outputs, inputs)

    def step(self, points: ArrayLike, visible: ArrayLike) -> tuple[Floats, bool]:
        """The camera's velocity [vx, vy, vz, wx, wy, wz] with gain 1, and whether the points determined it."""
        names = ["velocity", "ok"] + [name.replace("state_", "next_", 1) for name in self.state]
        frame = {"points": np.asarray(points, np.float32), "visible": np.asarray(visible, np.float32)}
        velocity, ok, *state = self.run(names, {**self.inputs, **self.state, **frame})
        self.state = dict(zip(self.state, state, strict=True))
        return velocity, bool(ok[0])


class Rig(Protocol):
    focal_px: float

    def observe(self) -> tuple[float, Floats, NDArray[np.bool_]]:
        """The next frame's time in seconds, its points, and which are matched. It must raise if no frame comes."""

    def drive(self, twist: Floats) -> None:
        """Moves the camera: m/s and then rad/s, in its own frame."""


def limit_speed(twist: Floats) -> Floats:
    """One factor for all six components keeps the direction, and so keeps the target in view."""
    speed_m_s = float(np.linalg.norm(twist[:3]))
    turn_rate_rad_s = float(np.linalg.norm(twist[3:]))
    return twist / max(1, speed_m_s / MAX_SPEED_M_S, turn_rate_rad_s / MAX_TURN_RATE_RAD_S)


def servo(policy: Policy, rig: Rig) -> Literal["settled", "lost", "timeout"]:
    """Drives towards the policy's goal. However it ends, the last twist is zero."""
    try:
        seconds, points, visible = rig.observe()
        began_s = last_far_s = seconds
        while seconds - began_s < TIMEOUT_S:
            velocity, ok = policy.step(points, visible)
            if not ok:
                return "lost"
            # A small velocity proves nothing, so look at the points. Those that are hidden count as far.
            error_px = rig.focal_px * np.linalg.norm(points - policy.inputs["goal"], axis=1)
            if np.mean(np.logical_and(visible, error_px < SETTLED_PX)) < SETTLED_SHARE:
                last_far_s = seconds
            if seconds - last_far_s >= SETTLED_S:
                return "settled"
            rig.drive(limit_speed(GAIN * velocity))
            seconds, points, visible = rig.observe()
        return "timeout"
    finally:
        rig.drive(np.zeros(6))


def rotation(vector: Floats) -> Floats:
    angle = np.linalg.norm(vector)
    cross = np.cross(np.eye(3), vector / (angle or 1))
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


class SimulatedRig:
    """A 640×480 camera that sees 200 points, 0.7 m from its goal. Poses are in g, the camera's frame at the goal."""

    focal_px = 540.0
    half_image_px = np.array([320, 240])
    period_s = 0.02
    noise_px = 0.2
    matched_share = 0.8

    def __init__(self) -> None:
        self.random = np.random.default_rng(0)
        self.scene = self.random.uniform([-0.2, -0.15, 0.65], [0.2, 0.15, 0.75], (200, 3))
        self.goal = self.scene[:, :2] / self.scene[:, 2:]
        self.gRc = rotation(np.array([0.2, -0.25, 1.0]))
        self.position_m = np.array([0.2, 0.1, -0.1])
        self.seconds = 0.0

    def observe(self) -> tuple[float, Floats, NDArray[np.bool_]]:
        self.seconds += self.period_s
        in_camera = (self.scene - self.position_m) @ self.gRc
        noise = self.random.normal(0, self.noise_px / self.focal_px, self.goal.shape)
        points = in_camera[:, :2] / in_camera[:, 2:] + noise
        in_image = (np.abs(points) < self.half_image_px / self.focal_px).all(1)
        return self.seconds, points, in_image & (self.random.random(len(points)) < self.matched_share)

    def drive(self, twist: Floats) -> None:
        motion = twist * self.period_s
        self.position_m = self.position_m + self.gRc @ motion[:3]
        self.gRc = self.gRc @ rotation(motion[3:])

    def true_error(self) -> str:
        degrees = np.degrees(np.arccos(np.clip((np.trace(self.gRc) - 1) / 2, -1, 1)))
        return f"{1000 * np.linalg.norm(self.position_m):.2f} mm, {degrees:.3f} degrees"


def main(path: str) -> int:
    rig = SimulatedRig()
    policy = Policy(path)
    policy.set_goal(rig.goal, distance_m=0.7)
    print(f"start: {rig.true_error()}")
    ending = servo(policy, rig)
    print(f"{ending} after {rig.seconds:.1f} s: {rig.true_error()}")
    return 0 if ending == "settled" else 1


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1]))
