"""Reads a trajectory as docs/simulator.md says, and prints how far its matches are from the truth, in pixels."""

import json
import sys

import numpy
from safetensors.numpy import load_file

FOCAL_PX = 540

file = load_file(sys.argv[1])
misses = []
for t, (wMc, points, visible) in enumerate(zip(file["wMc"], file["points"], file["visible"], strict=True)):
    positions = file["goalPositions"]
    if "bodyOf" in file:
        wMtaught = file["wMtaught"][t, file["bodyOf"][t].astype(int)]
        positions = numpy.einsum("nij,nj->ni", wMtaught[:, :3, :3], positions) + wMtaught[:, :3, 3]
    seen = (positions - wMc[:3, 3]) @ wMc[:3, :3]
    misses.extend(numpy.linalg.norm(seen[:, :2] / seen[:, 2:] - points, axis=1)[visible == 1])
print(json.dumps(FOCAL_PX * float(numpy.median(misses))))
