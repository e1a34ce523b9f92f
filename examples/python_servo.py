"""The three steps in Python, on a simulated camera that looks at a poster. See docs/python.md.

    pip install ./python opencv-python-headless
    python examples/python_servo.py [PHOTO]

The poster is your photo, or else a random pattern. To servo a real arm, replace SimulatedCamera.
"""

import sys

import cv2
import numpy as np
from cns_servo import ArrivalStopPolicy, CameraIntrinsic, CorrespondenceBasedPipeline

DISTANCE_M = 0.5
POSTER_WIDTH_M = 0.8
PERIOD_SECONDS = 1 / 30
MAX_SECONDS = 15
GAIN = 2  # 1/s


def pose_from(twist: np.ndarray) -> np.ndarray:
    """A shift in metres and a rotation vector, as a 4×4 matrix."""
    pose = np.eye(4)
    pose[:3, :3] = cv2.Rodrigues(twist[3:])[0]
    pose[:3, 3] = twist[:3]
    return pose


class SimulatedCamera:
    """Its base frame b is the camera's own at the goal."""

    def __init__(self, poster: np.ndarray, intrinsic: CameraIntrinsic) -> None:
        self.poster = poster
        self.intrinsic = intrinsic
        self.bMc = np.eye(4)
        self.seconds = 0.0

    def read(self) -> np.ndarray:
        height, width = self.poster.shape[:2]
        pitch_m = POSTER_WIDTH_M / width
        to_base = [
            [pitch_m, 0, -pitch_m * width / 2],
            [0, pitch_m, -pitch_m * height / 2],
            [0, 0, DISTANCE_M],
            [0, 0, 1],
        ]
        homography = self.intrinsic.K @ np.linalg.inv(self.bMc)[:3] @ to_base
        return cv2.warpPerspective(self.poster, homography, (self.intrinsic.width, self.intrinsic.height))

    def drive(self, velocity: np.ndarray) -> None:
        self.bMc = self.bMc @ pose_from(velocity * PERIOD_SECONDS)
        self.seconds += PERIOD_SECONDS


def load_poster() -> np.ndarray:
    if len(sys.argv) < 2:
        pattern = np.random.default_rng(1).integers(0, 256, (60, 80, 3), dtype=np.uint8)
        return cv2.resize(pattern, (960, 720), interpolation=cv2.INTER_CUBIC)
    photo = cv2.imread(sys.argv[1])
    if photo is None:
        sys.exit(f'Cannot read "{sys.argv[1]}" as an image.')
    return cv2.resize(photo, None, fx=960 / photo.shape[1], fy=960 / photo.shape[1], interpolation=cv2.INTER_AREA)


def main() -> None:
    intrinsic = CameraIntrinsic.default()
    camera = SimulatedCamera(load_poster(), intrinsic)
    stop = ArrivalStopPolicy(tolerance_mm=1, tolerance_deg=1)

    # 1. Make a pipeline.
    with CorrespondenceBasedPipeline(detector="ORB", intrinsic=intrinsic) as pipeline:
        # 2. Give it the goal image, and roughly how far the scene is from there.
        if not pipeline.set_target(camera.read(), DISTANCE_M):
            sys.exit(pipeline.reason)
        camera.bMc = pose_from(np.array([0.06, -0.04, -0.1, 0.1, -0.1, 0.4]))

        # 3. Turn each frame into a velocity, until the camera is known to have arrived.
        while True:
            velocity, data, _ = pipeline.get_control_rate(camera.read(), seconds=camera.seconds, bMc=camera.bMc)
            if stop(data, camera.seconds):
                break
            if camera.seconds > MAX_SECONDS:
                sys.exit(f"No arrival: {pipeline.reason or stop.reason}")
            camera.drive(GAIN * velocity)

    error_mm = 1000 * np.linalg.norm(camera.bMc[:3, 3])
    print(f"Arrived after {camera.seconds:.1f} s, {error_mm:.2f} mm from the goal.")


if __name__ == "__main__":
    main()
