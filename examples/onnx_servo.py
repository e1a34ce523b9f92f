"""Closes the servo loop on simulated points, with only an exported policy, NumPy and onnxruntime.

    cns export --out policy.onnx
    python examples/onnx_servo.py policy.onnx

In a ROS node, keep `Policy`, give it your matches, and send twice its velocity to the arm.
"""

import json
import sys

import numpy as np
import onnxruntime


def cluster(goal, count):
    """k-means from a farthest-point start. Gives each point's cluster, and the index of each cluster's centre."""
    squared = lambda means: ((goal[:, None] - means) ** 2).sum(2)  # [points, clusters]
    means = goal[:1].copy()
    while len(means) < count:
        means = np.vstack([means, goal[squared(means).min(1).argmax()]])
    for _ in range(12):
        labels = squared(means).argmin(1)
        for k in np.unique(labels):
            means[k] = goal[labels == k].mean(0)
    cluster_of = np.unique(squared(means).argmin(1), return_inverse=True)[1]
    members = [np.flatnonzero(cluster_of == k) for k in range(cluster_of.max() + 1)]
    centres = [rows[((goal[rows] - np.median(goal[rows], 0)) ** 2).sum(1).argmin()] for rows in members]
    return np.int32(cluster_of), np.int32(centres)


class Policy:
    """Points are [N, 2] in the normalised plane: ((u - cx) / fx, (v - cy) / fy)."""

    def __init__(self, path):
        self.session = onnxruntime.InferenceSession(path)
        self.cluster_counts = json.loads(self.session.get_modelmeta().custom_metadata_map["cluster_counts"])

    def set_goal(self, goal, distance_m, clusters=None):
        count = [count for fewest, count in self.cluster_counts if fewest <= len(goal)][-1]
        cluster_of, centres = clusters or cluster(np.float64(goal), count)
        self.inputs = dict(goal=np.float32(goal), cluster_of=cluster_of, centres=centres, distance=np.float32([distance_m]))
        sizes = {"points": len(goal), "clusters": len(centres)}
        self.state = {
            port.name: np.zeros([sizes.get(side, side) for side in port.shape], np.float32)
            for port in self.session.get_inputs()
            if port.name.startswith("state_")
        }

    def step(self, points, visible):
        """The camera's velocity [vx, vy, vz, wx, wy, wz] with gain 1, and whether the points determined it."""
        names = ["velocity", "ok"] + [name.replace("state_", "next_", 1) for name in self.state]
        frame = dict(points=np.float32(points), visible=np.float32(visible))
        velocity, ok, *state = self.session.run(names, {**self.inputs, **self.state, **frame})
        self.state = dict(zip(self.state, state))
        return velocity, bool(ok[0])


def rotation(vector):
    angle = np.linalg.norm(vector)
    cross = np.cross(np.eye(3), vector / (angle or 1))
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def main(path):
    random = np.random.default_rng(0)
    scene = random.uniform([-0.2, -0.15, 0.65], [0.2, 0.15, 0.75], (200, 3))  # in the goal camera's frame
    gRc, position = rotation(np.array([0.2, -0.25, 1.0])), np.array([0.2, 0.1, -0.1])
    policy = Policy(path)
    policy.set_goal(scene[:, :2] / scene[:, 2:], distance_m=0.7)
    for step in range(301):
        if step % 100 == 0:
            degrees = np.degrees(np.arccos(np.clip((np.trace(gRc) - 1) / 2, -1, 1)))
            print(f"step {step}: {1000 * np.linalg.norm(position):.2f} mm, {degrees:.3f} degrees")
        in_camera = (scene - position) @ gRc
        points = in_camera[:, :2] / in_camera[:, 2:] + random.normal(0, 0.2 / 540, (len(scene), 2))
        visible = (np.abs(points) < [320 / 540, 240 / 540]).all(1) & (random.random(len(scene)) < 0.8)
        velocity, _ = policy.step(points, visible)
        motion = 2 * np.float64(velocity) / 50  # gain 2, at 50 frames a second
        gRc, position = gRc @ rotation(motion[3:]), position + gRc @ motion[:3]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
