"""Mistakes are answered with their reason, and move nothing."""

import subprocess
import sys

import pytest
from rig import start_node

SOUND = {"tip_frame": "tool0", "hand_eye": [0.05, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]}


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"tip_frame": "tool0"}, '"hand_eye" is missing'),
        (SOUND | {"max_speed": 100}, '"max_speed" is 100, but must be a number from 0.001 to 0.25, in m/s'),
        (SOUND | {"max_sped": 0.01}, 'Did you mean "max_speed"'),
        (SOUND | {"image_qos": "fast"}, "one of auto, reliable, best_effort"),
        (SOUND | {"image_topic": "a b"}, "name of a topic"),
    ],
)
def test_a_wrong_parameter(parameters, words):
    process = start_node(parameters, stderr=subprocess.PIPE, text=True)
    try:
        _, printed = process.communicate(timeout=90)
    finally:
        process.kill()
    assert process.returncode == 2 and words in printed and "Traceback" not in printed, printed


def test_help_needs_no_ros_and_its_absence_is_explained():
    hide = "import runpy, sys; sys.modules['rclpy'] = None; runpy.run_module('cns_servo.ros', run_name='__main__')"
    assert "max_speed" in subprocess.check_output([sys.executable, "-c", hide, "--help"], text=True)
    done = subprocess.run([sys.executable, "-c", hide], capture_output=True, text=True)
    assert done.returncode == 2 and "setup.bash" in done.stderr


def test_each_service_says_why_it_refuses(open_rig, tmp_path):
    rig = open_rig(distance="")
    assert "no goal" in rig.call("start").message
    assert "/clock" in rig.call("set_goal").message
    rig.settle()
    assert "no image has come" in rig.call("set_goal").message
    assert "parameter distance" in rig.call_with_frames("set_goal").message
    rig.set(distance=0.33)

    calibrated = rig.info.k.copy()
    rig.info.k = [0.0] * 9
    assert "uncalibrated" in rig.call_with_frames("set_goal").message
    rig.info.k = calibrated

    earlier = tmp_path / "goal.png"
    earlier.write_bytes(b"yesterday")
    rig.set(save_goal=str(tmp_path / "goal.json"))
    assert "exists already" in rig.call_with_frames("set_goal").message
    assert earlier.read_bytes() == b"yesterday"
    assert rig.state == "idle" and rig.sent == []
