"""Reads grey frames of WIDTH x HEIGHT from standard input, and prints the milliseconds of native ORB on each."""

import sys
import time

import cv2
import numpy as np

width, height = map(int, sys.argv[1:3])
cv2.setNumThreads(1)
orb = cv2.ORB_create()
print(cv2.__version__, flush=True)
while data := sys.stdin.buffer.read(width * height):
    frame = np.frombuffer(data, np.uint8).reshape(height, width)
    began = time.perf_counter()
    orb.detectAndCompute(frame, None)
    print(1000 * (time.perf_counter() - began), flush=True)
