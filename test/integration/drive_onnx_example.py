"""Runs the loop of examples/onnx_servo.py on rigs that go wrong, and prints JSON. Usage: drive_onnx_example.py FILE"""

import json
import sys
from pathlib import Path

import numpy as np

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
from onnx_servo import Policy, SimulatedRig, servo  # noqa: E402

FAULT_S = 0.5


class Sound(SimulatedRig):
    period_s = 0.0625  # fewer steps

    def __init__(self):
        super().__init__()
        self.twists = []

    def drive(self, twist):
        self.twists.append(twist.tolist())
        super().drive(twist)


class Covered(Sound):
    def observe(self):
        seconds, points, visible = super().observe()
        return seconds, points, visible & (seconds < FAULT_S)


class Unplugged(Sound):
    def observe(self):
        if self.seconds + self.period_s >= FAULT_S:
            raise TimeoutError
        return super().observe()


class Blocked(Sound):
    """The arm stands 5 mm beside the goal, and does not move."""

    def __init__(self):
        super().__init__()
        self.gRc = np.eye(3)
        self.position_m = np.array([0.005, 0, 0])

    def drive(self, twist):
        self.twists.append(twist.tolist())


class Fingers(Blocked):
    """Only a third of the points is matched, and those move with the camera. The others hold their goal places."""

    def observe(self):
        seconds, _, _ = super().observe()
        return seconds, self.goal, np.arange(len(self.goal)) % 3 == 0


def episode(policy, rig):
    policy.set_goal(rig.goal, 0.7)
    try:
        ending = servo(policy, rig)
    except TimeoutError:
        ending = "raised"
    return {"ending": ending, "seconds": rig.seconds, "twists": rig.twists}


policy = Policy(sys.argv[1])
print(json.dumps({rig.__name__: episode(policy, rig()) for rig in (Sound, Covered, Unplugged, Blocked, Fingers)}))
