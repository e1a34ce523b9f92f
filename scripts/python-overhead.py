"""Measures what the Python package adds to a 640×480 frame: a call's time, less the pipeline's own for that frame.

PYTHONPATH=python python scripts/python-overhead.py
"""

import time

import numpy as np
from cns_servo import ArrivalStopPolicy, CameraIntrinsic, CorrespondenceBasedPipeline

WARM_UP_FRAMES = 100
FRAMES = 500
PERIOD_SECONDS = 1 / 30
LAYOUTS = {
    "BGR": lambda image: image,
    "grey": lambda image: image[..., 0].copy(),
    "RGB view reversed": lambda image: image[..., ::-1],
}


def describe(seconds: list[float]) -> str:
    median, high = 1000 * np.percentile(seconds[WARM_UP_FRAMES:], [50, 95])
    return f"{median:.2f} ms ({high:.2f})"


def measure(goal: np.ndarray, frames: list[np.ndarray]) -> str:
    own, added, stopping = [], [], []
    stop = ArrivalStopPolicy()
    with CorrespondenceBasedPipeline(intrinsic=CameraIntrinsic.default()) as pipeline:
        pipeline.set_target(goal, 0.5)
        for index in range(WARM_UP_FRAMES + FRAMES):
            seconds = index * PERIOD_SECONDS
            began = time.perf_counter()
            _, data, timing = pipeline.get_control_rate(frames[index % len(frames)], seconds=seconds)
            answered = time.perf_counter()
            stop(data, seconds)
            stopping.append(time.perf_counter() - answered)
            if data is None:
                raise SystemExit(f"Frame {index} was lost: {pipeline.reason}")
            own.append(timing["total_time"] + timing["midend_time"])
            added.append(answered - began - own[-1])
    return f"pipeline {describe(own)}, added {describe(added)}, a stop policy's call {describe(stopping)}"


def main() -> None:
    scene = np.random.default_rng(1).integers(0, 256, (40, 54, 3), dtype=np.uint8).repeat(12, 0).repeat(12, 1)
    views = [scene[:, shift : shift + 640].copy() for shift in (0, 1, 2, 3, 2, 1)]
    print(f"The median of {FRAMES} frames, and the 95th percentile in brackets.")
    for name, convert in LAYOUTS.items():
        frames = [convert(view) for view in views]
        print(f"{name}: {measure(frames[0], frames)}")


if __name__ == "__main__":
    main()
