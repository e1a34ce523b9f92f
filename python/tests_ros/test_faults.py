"""Whatever goes wrong in a run, zeros follow within 200 ms of the simulated clock, and the arm stays put."""

import contextlib
import copy
import itertools
import os
import signal

import numpy as np
import pytest
from rig import FAR, RUNNING, Rig

MOST_MS = 200


@pytest.fixture(scope="module")
def shared_rig(arm):
    with contextlib.closing(Rig(arm)) as rig:
        rig.wait_for_node()
        rig.teach()
        yield rig


@pytest.fixture
def rig(shared_rig):
    info = copy.deepcopy(shared_rig.info)
    yield shared_rig
    shared_rig.call("stop")
    shared_rig.wait(lambda: shared_rig.state not in RUNNING)
    shared_rig.info = info
    shared_rig.fault = None
    shared_rig.expects_answers = True


def set_off(rig):
    rig.start()
    rig.run(350)
    assert rig.state == "servoing" and rig.is_moving


def assert_ends_in_zeros(rig, state, words, most_ms=MOST_MS):
    began = rig.ms
    rig.run_to_end()
    rig.run(50)
    rig.wait(lambda: not rig.is_moving)
    last_moving = max(sent.ms for sent in rig.sent if sent.twist.any())
    first_zero = min(sent.ms for sent in rig.sent if sent.ms >= last_moving and not sent.twist.any())
    print(f"Zeros after {first_zero - began} ms.")
    assert first_zero - began <= most_ms
    assert rig.state == state and words in rig.status["reason"], rig.status


@pytest.mark.parametrize(
    ("stamp", "words"),
    [
        (lambda ms, began: None, "no image has come"),
        (lambda ms, began: began, "do not advance"),
        (lambda ms, began: ms + 5000, "in the future"),
        (lambda ms, began: 0, "no stamp"),
        (lambda ms, began: max(began + (ms - began) // 100, ms - 400), "s old"),
    ],
    ids=["no frames", "repeated stamps", "future stamps", "no stamps", "old stamps"],
)
def test_a_stale_camera(rig, stamp, words):
    set_off(rig)
    began = rig.ms
    rig.expects_answers = False
    rig.fault = lambda picture, ms: None if stamp(ms, began) is None else (picture, stamp(ms, began))
    assert_ends_in_zeros(rig, "lost", words)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_frozen_picture(rig, is_noisy):
    set_off(rig)
    still = rig.last_picture
    rig.fault = lambda _, ms: (rig.with_noise(still) if is_noisy else still, ms)
    assert_ends_in_zeros(rig, "lost", "frozen")


@pytest.mark.parametrize("buffers", [1, 4])
def test_a_camera_that_froze_at_the_goal_is_no_arrival(rig, buffers):
    rig.place(0 * FAR)
    ring = itertools.cycle([rig.with_noise(rig.arm.photograph()) for _ in range(buffers)])
    rig.fault = lambda _, ms: (next(ring), ms)
    rig.run(300)
    rig.start()
    rig.run_to_end()
    assert rig.state == "lost" and "frozen" in rig.status["reason"], rig.status


def test_nor_is_one_that_adds_fresh_noise(rig):
    rig.place(0 * FAR)
    at_goal = rig.arm.photograph()
    rig.fault = lambda _, ms: (rig.with_noise(at_goal), ms)
    rig.start()
    rig.run_to_end()
    assert rig.state == "lost" and "frozen" in rig.status["reason"], rig.status


def test_a_working_camera_at_the_goal_arrives(rig):
    rig.start(0 * FAR)
    rig.run_to_end()
    assert rig.state == "arrived" and max(rig.error) < 1, rig.status


def test_a_lost_target_and_no_setting_off_when_it_is_back(rig):
    set_off(rig)
    rig.fault = lambda picture, ms: (rig.with_noise(np.full_like(picture, 90)), ms)
    assert_ends_in_zeros(rig, "lost", "hold still")
    assert "error_mm" not in rig.status
    rig.fault = None
    rig.sent = []
    rig.run(300)
    assert not any(sent.twist.any() for sent in rig.sent)


def test_a_short_gap_is_waited_out(rig):
    set_off(rig)
    rig.fault = lambda picture, ms: None
    rig.run(500)
    assert rig.state == "holding" and not rig.is_moving
    rig.fault = None
    rig.run(300)
    assert rig.state == "servoing" and rig.is_moving


def test_a_pipeline_that_hangs(rig):
    """Frames go on coming. On a slow machine the child is taken for dead before the run has held for long enough."""
    set_off(rig)
    rig.expects_answers = False
    child = rig.child_pid
    os.kill(child, signal.SIGSTOP)
    rig.run(MOST_MS)
    rig.wait(lambda: rig.state in RUNNING or not rig.is_moving)
    assert not rig.is_moving
    rig.sent = []
    rig.run_to_end()
    assert "has not answered" in rig.status["reason"] or "suspended" in rig.status["reason"], rig.status
    with contextlib.suppress(ProcessLookupError):
        os.kill(child, signal.SIGCONT)
    rig.call_with_frames("set_goal")  # it is served after the late answer
    assert not any(sent.twist.any() for sent in rig.sent)
    rig.teach()


def test_a_dead_pipeline_and_a_new_one(rig):
    set_off(rig)
    os.kill(rig.child_pid, signal.SIGKILL)
    assert_ends_in_zeros(rig, "failed", "set_goal again")
    assert "set_goal again" in rig.call_with_frames("start").message
    rig.teach()
    set_off(rig)


def test_a_changed_calibration(rig):
    set_off(rig)
    rig.info.k[0] *= 1.1
    assert_ends_in_zeros(rig, "failed", "CameraInfo has changed")
    assert "CameraInfo has changed" in rig.call_with_frames("start").message


def test_a_changed_size(rig):
    set_off(rig)
    rig.fault = lambda picture, ms: (picture[::2, ::2], ms)
    assert_ends_in_zeros(rig, "failed", "320×240")


def test_a_clock_that_jumps_back(rig):
    set_off(rig)
    rig.ms -= 10_000
    rig.settle()
    rig.sent = []
    rig.run_to_end()
    assert rig.state == "failed" and "jumped back" in rig.status["reason"]
    assert not any(sent.twist.any() for sent in rig.sent if sent.ms <= rig.ms)
    set_off(rig)


def test_stop_and_what_a_run_refuses(rig):
    set_off(rig)
    assert "under way" in rig.call("set_goal").message
    assert "under way" in rig.call("start").message
    assert "during a run" in rig.set(max_speed=0.01).reason
    assert rig.call("stop").success
    assert_ends_in_zeros(rig, "stopped", "stop service", most_ms=0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal(open_rig, number):
    rig = open_rig()
    rig.teach()
    set_off(rig)
    child = rig.child_pid
    rig.process.send_signal(number)
    rig.wait(lambda: not rig.is_moving)
    assert rig.process.wait() == 0
    assert not os.path.exists(f"/proc/{child}")
