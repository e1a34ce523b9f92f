"""Native OpenCV's side of the comparison. Takes a job as JSON, and prints its correct matches."""

import json
import sys

import cv2
import numpy as np

cv2.setNumThreads(1)
contrib = cv2.xfeatures2d


def factory(name):
    """OpenCV 5 moved several algorithms to contrib."""
    return getattr(cv2, name + "_create", None) or getattr(contrib, name + "_create")


def blobs(settings):
    parameters = cv2.SimpleBlobDetector_Params()
    for key, value in settings.items():
        setattr(parameters, key, value)
    return cv2.SimpleBlobDetector_create(parameters)


def create(name, arguments):
    return blobs(arguments) if name == "SimpleBlobDetector" else factory(name)(**arguments)


def correct_matches(front_end, pair, job):
    detector, descriptor = create(*front_end["detector"]), create(*front_end["descriptor"])
    features = []
    for path in (pair["a"], pair["b"]):
        image = cv2.imread(path, cv2.IMREAD_GRAYSCALE)
        key = (json.dumps(front_end["detector"]), path)
        if key not in detected:
            detected[key] = sorted(detector.detect(image), key=lambda point: -point.response)[: job["maxKeypoints"]]
        features.append(descriptor.compute(image, detected[key]))
    (in_a, rows_a), (in_b, rows_b) = features
    if len(in_a) == 0 or len(in_b) < 2:
        return 0
    binary = rows_a.dtype == np.uint8
    if front_end.get("matcher") == "flann":
        index = (
            dict(algorithm=6, table_number=12, key_size=20, multi_probe_level=2)
            if binary
            else dict(algorithm=1, trees=4)
        )
        matcher = cv2.FlannBasedMatcher(index, dict(checks=32))
    else:
        norm = cv2.NORM_L1 if front_end.get("matcher") == "l1" else cv2.NORM_L2
        matcher = cv2.BFMatcher(cv2.NORM_HAMMING if binary else norm)
    nearest = matcher.knnMatch(rows_a, rows_b, k=2)
    kept = [two[0] for two in nearest if len(two) == 2 and two[0].distance < job["ratio"] * two[1].distance]
    if not kept:
        return 0
    seen_in_a = np.float32([[in_a[match.queryIdx].pt for match in kept]])
    seen_in_b = np.float32([in_b[match.trainIdx].pt for match in kept])
    expected = cv2.perspectiveTransform(seen_in_a, np.reshape(pair["bHa"], (3, 3)))[0]
    return int((np.linalg.norm(expected - seen_in_b, axis=1) < job["tolerancePx"]).sum())


detected = {}
job = json.loads(sys.argv[1])
print(json.dumps([[correct_matches(one, pair, job) for pair in job["pairs"]] for one in job["frontEnds"]]))
