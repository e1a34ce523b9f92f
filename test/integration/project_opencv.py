"""Prints lenses, points of the normalised plane, and the pixels that OpenCV projects them to."""

import json
import sys

import cv2
import numpy as np

points = np.random.default_rng(1).uniform(-0.6, 0.6, (40, 2))
K = np.array([[602.5, 0, 317.25], [0, 604.75, 243.5], [0, 0, 1]])
terms = np.array([-0.21, 0.06, 0.0012, -0.0007, 0.01, 0.02, -0.03, 0.004, 0.002, -0.001, 0.003, 0.001, 0.02, -0.03])
rays = np.column_stack([points, np.ones(len(points))])
cases = [
    ("brown-conrady", terms[:n], cv2.projectPoints(rays, np.zeros(3), np.zeros(3), K, terms[:n])[0])
    for n in (4, 5, 8, 12, 14)
]
cases.append(("fisheye", terms[:4], cv2.fisheye.distortPoints(points[None], K, terms[:4])))
lenses = [
    {"model": model, "distortion": d.tolist(), "pixels": pixels.reshape(-1, 2).tolist()} for model, d, pixels in cases
]
json.dump({"K": K.ravel().tolist(), "points": points.tolist(), "lenses": lenses}, sys.stdout)
