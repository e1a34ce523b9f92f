"""How long after a fault the zeros come, on the wall clock: `.ci/ros python/tests_ros/benchmark.py [TRIALS]`.

A camera plays 640×480 frames of an approach at 30 Hz. The delay runs from the fault to the arrival of the first of the
zeros at another process.
"""

import contextlib
import itertools
import os
import signal
import statistics
import sys
import time

import numpy as np
from alone import require_alone

require_alone()

import rclpy  # noqa: E402
from arm import GOAL_JOINTS, Arm  # noqa: E402
from rig import FAR, Rig  # noqa: E402

PERIOD_SECONDS = 1 / 30
FRAMES = 45
FAULTS = ("lost target", "no frames", "frozen picture", "pipeline hangs", "pipeline dies")


def play(rig, pictures, is_done=lambda: False):
    """A picture of None is a frame that does not come."""
    for picture in pictures:
        due = time.monotonic() + PERIOD_SECONDS
        if picture is not None:
            rig.publish_frame(picture, rig.node.get_clock().now().to_msg())
        while time.monotonic() < due:
            rig.executor.spin_once(max(0, due - time.monotonic()))
            if is_done():
                return True
    return False


def call(rig, name, picture):
    play(rig, [picture] * 5)
    answer = rig.ask(name)
    play(rig, itertools.repeat(picture), answer.done)
    assert answer.result().success, answer.result().message


def delay_seconds(rig, fault, goal, approach):
    """None if the arm was not moving when the fault came, as on a machine that is too busy."""
    call(rig, "set_goal", goal)
    call(rig, "start", rig.with_noise(approach[0]))
    play(rig, approach[:-10])
    child = rig.child_pid
    after = {"lost target": np.full_like(goal, 90), "no frames": None, "frozen picture": approach[-11]}
    if fault in after:
        rest = [after[fault]] * FRAMES
    else:
        rest = approach[-10:]
        os.kill(child, signal.SIGSTOP if fault == "pipeline hangs" else signal.SIGKILL)
    was_moving = rig.is_moving
    began = time.monotonic()
    has_stopped = play(rig, rest, lambda: not rig.is_moving)
    seconds = time.monotonic() - began
    assert has_stopped, f"No zeros after {seconds:.3f} s."
    if fault == "pipeline hangs":
        os.kill(child, signal.SIGCONT)
    rig.call("stop")
    return seconds if was_moving else None


def main(trials):
    rclpy.init()
    with contextlib.closing(Arm()) as arm, contextlib.closing(Rig(arm, use_sim_time=False)) as rig:
        goal = arm.photograph()
        approach = []
        for share in np.linspace(0.8, 0.2, FRAMES):
            arm.place(GOAL_JOINTS + share * FAR)
            approach.append(rig.with_noise(arm.photograph()))
        rig.wait_for_node()
        for fault in FAULTS:
            delays = [delay_seconds(rig, fault, goal, approach) for _ in range(trials)]
            ms = [1000 * delay for delay in delays if delay is not None] or [float("nan")]
            count = trials - delays.count(None)
            print(
                f"{fault}: median {statistics.median(ms):.0f} ms, most {max(ms):.0f} ms, in {count} trials", flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
