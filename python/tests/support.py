"""A poster, a camera that OpenCV draws it with, and ways to watch processes."""

import contextlib
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import cv2
import numpy as np
import pytest
from cns_servo import CameraIntrinsic

ROOT = Path(__file__).resolve().parents[2]
CAMERA = CameraIntrinsic.default()
DISTANCE_M = 0.5
PERIOD_SECONDS = 0.05
POSTER_PITCH_M = 0.001
POSTER = cv2.resize(
    np.random.default_rng(7).integers(0, 256, (90, 90, 3), dtype=np.uint8), (1200, 1200), interpolation=cv2.INTER_CUBIC
)
BLANK = np.full((480, 640, 3), 128, np.uint8)


def pose(*twist):
    matrix = np.eye(4)
    matrix[:3, :3] = cv2.Rodrigues(np.array(twist[3:], float))[0]
    matrix[:3, 3] = twist[:3]
    return matrix


def photographer(camera=CAMERA):
    """Gives a function of the camera's pose in the goal camera. The lens is OpenCV's, not ours."""
    pixels = np.stack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)), -1).reshape(-1, 1, 2)
    rays = cv2.undistortPoints(pixels.astype(np.float32), camera.K, np.resize(np.append(camera.distortion, [0] * 5), 5))

    def photograph(gMc):
        plane = np.array([[POSTER_PITCH_M, 0, -0.6], [0, POSTER_PITCH_M, -0.6], [0, 0, DISTANCE_M], [0, 0, 1]])
        places = cv2.perspectiveTransform(rays, np.linalg.inv(np.linalg.inv(gMc)[:3] @ plane))
        return cv2.remap(POSTER, places.reshape(camera.height, camera.width, 2), None, cv2.INTER_LINEAR)

    return photograph


photograph = photographer()
GOAL = photograph(np.eye(4))
NEAR = photograph(pose(0.01, 0, 0, 0, 0, 0))


def shared(path):
    """Reference material that lies beside the project and is not part of it."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        pytest.skip(f"../shared lacks {path}. See docs/contributing.md.")
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def ends(pid, seconds=20):
    deadline = time.monotonic() + seconds
    while is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not is_running(pid)


@contextlib.contextmanager
def start_python(code, *args, **options):
    """Runs `code` with this file's names and the package's. It is killed at the end, so that a hang fails the test."""
    program = "import os, signal, sys, time\nfrom cns_servo import *\nfrom support import *\n" + textwrap.dedent(code)
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "python"), str(Path(__file__).parent)])}
    command = [sys.executable, "-u", "-c", program, *map(str, args)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, **options) as python:
        try:
            yield python
        finally:
            python.kill()
