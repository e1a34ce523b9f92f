"""Reads a trajectory as docs/simulator.md describes it, and prints how far its matches are from the truth, in pixels."""

import json
import sys

import numpy
from safetensors.numpy import load_file

FOCAL_PX = 540

file = load_file(sys.argv[1])
misses = []
for wMc, points, visible in zip(file["wMc"], file["points"], file["visible"]):
    seen = (file["goalPositions"] - wMc[:3, 3]) @ wMc[:3, :3]
    misses.extend(numpy.linalg.norm(seen[:, :2] / seen[:, 2:] - points, axis=1)[visible == 1])
print(json.dumps(FOCAL_PX * float(numpy.median(misses))))
