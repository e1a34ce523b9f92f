"""Solves each case of a JSON file with OpenCV's calibrateHandEye. A case lists pairs of 4x4 poses, bMf and cMo."""

import json
import sys

import cv2
import numpy as np


def solve(pairs, method):
    bMf, cMo = (np.array([pair[key] for pair in pairs], dtype=float) for key in ("bMf", "cMo"))
    parts = [[M[:3, :3].copy() for M in bMf], [M[:3, 3].copy() for M in bMf]]
    parts += [[M[:3, :3].copy() for M in cMo], [M[:3, 3].copy() for M in cMo]]
    R, t = cv2.calibrateHandEye(*parts, method=method)
    return np.hstack([R, t]).flatten().tolist()


with open(sys.argv[1]) as file:
    cases = json.load(file)
methods = {"park": cv2.CALIB_HAND_EYE_PARK, "horaud": cv2.CALIB_HAND_EYE_HORAUD}
print(json.dumps([{name: solve(pairs, method) for name, method in methods.items()} for pairs in cases]))
