"""How long after a fault the zeros come, on the wall clock: `.ci/ros python/tests_ros/benchmark.py [TRIALS]`.

A camera plays 640×480 frames of an approach at 30 Hz. The delay runs from the fault, which strikes as a frame is due,
to the arrival of the first zeros at another process.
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
from rig import FAR, RUNNING, Rig  # noqa: E402

PERIOD_SECONDS = 1 / 30
FRAMES = 45
STEADY_FRAMES = 5
CALL_TRIES = 5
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
    for _ in range(CALL_TRIES):  # a busy machine may have no current frame
        play(rig, [picture] * STEADY_FRAMES)
        answer = rig.ask(name)
        play(rig, itertools.repeat(picture), answer.done)
        if answer.result().success:
            return
    raise SystemExit(answer.result().message)


def delay_seconds(rig, fault, goal, approach):
    """None if the arm never moved steadily, as on a machine that is too busy."""
    if rig.state == "idle" or fault == "pipeline dies":
        call(rig, "set_goal", goal)
    call(rig, "start", approach[0])
    child = rig.child_pid
    play(rig, (rig.with_noise(approach[0]) for _ in range(2 * FRAMES)), lambda: rig.is_moving)
    pictures = iter(approach)
    steady = 0
    for shown in pictures:
        play(rig, [shown])
        steady = steady + 1 if rig.is_moving else 0
        if steady == STEADY_FRAMES:
            break
    else:
        rig.call("stop")
        return None

    after = {"lost target": np.full_like(goal, 90), "no frames": None, "frozen picture": shown}
    began = time.monotonic()
    if fault not in after:
        os.kill(child, signal.SIGSTOP if fault == "pipeline hangs" else signal.SIGKILL)
    rest = [after[fault]] * FRAMES if fault in after else itertools.chain(pictures, approach)
    has_stopped = play(rig, rest, lambda: not rig.is_moving)
    seconds = time.monotonic() - began
    assert has_stopped, f"No zeros after {seconds:.3f} s."
    if fault == "pipeline hangs":
        os.kill(child, signal.SIGCONT)
    rig.call("stop")
    rig.wait(lambda: rig.state not in RUNNING)
    return seconds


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
