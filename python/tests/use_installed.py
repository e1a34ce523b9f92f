"""Run by test_install.py in an environment that has only the package and NumPy. It prints what worked, as JSON."""

import contextlib
import io
import json
import re
import sys
import time
import urllib.request
import warnings
from pathlib import Path

import numpy as np
from cns_servo import CameraIntrinsic, CnsError, CorrespondenceBasedPipeline, VisOpt

SCENE = np.random.default_rng(1).integers(0, 256, (40, 56, 3), dtype=np.uint8).repeat(12, 0).repeat(12, 1)
GOAL = SCENE[:, :640]
MOVED = SCENE[:, 11:651]


def step(pipeline):
    assert pipeline.set_target(GOAL, 0.5)
    return pipeline.get_control_rate(MOVED)[0][0]


def attempt(**options):
    try:
        with CorrespondenceBasedPipeline(**{"intrinsic": CameraIntrinsic.default(), **options}) as pipeline:
            return step(pipeline)
    except CnsError as error:
        return str(error)


def live_picture():
    with (
        contextlib.redirect_stderr(io.StringIO()) as printed,
        CorrespondenceBasedPipeline(intrinsic=CameraIntrinsic.default(), vis=VisOpt.ALL) as pipeline,
    ):
        step(pipeline)
        url = re.search(r"http://127\.0\.0\.1:\d+/", printed.getvalue())[0]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        while "frame" not in (state := json.load(direct.open(url + "state"))):
            time.sleep(0.1)
        return state["frame"]["current"]


warnings.simplefilter("ignore")
cases = json.loads(Path(sys.argv[1]).read_text())
print(
    json.dumps({name: attempt(**options) if options is not None else live_picture() for name, options in cases.items()})
)
