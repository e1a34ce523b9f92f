"""The camera model."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._wire import Packed, as_numbers
from ._worker import Worker
from .errors import InputError

_USUAL_MODEL = "brown-conrady"
_NEEDED_KEYS = ("width", "height", "K")
_KEYS = (*_NEEDED_KEYS, "distortion", "model")

_lens_worker: Worker | None = None


def _worker_for_lenses() -> Worker:
    """One for all cameras, started when a distorted point is first mapped."""
    global _lens_worker
    if _lens_worker is None or not _lens_worker.is_open:
        _lens_worker = Worker()
    return _lens_worker


def _as_points(points: ArrayLike) -> NDArray[np.float64]:
    array = as_numbers(points, "The points")
    if array.shape[-1:] != (2,):
        raise InputError(f"The points have shape {array.shape}, but must have (..., 2).")
    return array


class CameraIntrinsic:
    """A camera, in pixels. The pipeline checks the values when it is given them.

    `distortion` holds the coefficients of `model`. For "brown-conrady" they are OpenCV's: k1, k2, p1, p2, k3 and so on.
    """

    def __init__(
        self,
        width: int,
        height: int,
        fx: float,
        fy: float,
        cx: float,
        cy: float,
        distortion: ArrayLike | None = None,
        model: str = _USUAL_MODEL,
    ) -> None:
        self.width = width
        self.height = height
        self.K = as_numbers([fx, 0, cx, 0, fy, cy, 0, 0, 1], "The camera matrix").reshape(3, 3)
        self.distortion = as_numbers([] if distortion is None else distortion, "The distortion").ravel()
        self.model = model

    @classmethod
    def default(cls) -> "CameraIntrinsic":
        """The simulator's camera."""
        return cls(640, 480, 540, 540, 320, 240)

    @classmethod
    def from_dict(cls, intrinsic: Mapping[str, Any]) -> "CameraIntrinsic":
        """From width, height and K (nine numbers by rows), and optionally distortion and model."""
        if not set(_NEEDED_KEYS) <= set(intrinsic) <= set(_KEYS):
            raise InputError(
                f"The intrinsics have the keys {list(intrinsic)}, but need width, height and K, and may have only "
                "distortion and model besides. CameraIntrinsic.from_file reads other tools' calibrations."
            )
        K = as_numbers(intrinsic["K"], "K")
        if K.size != 9:
            raise InputError(f"K has {K.size} numbers, but needs nine: fx, 0, cx, 0, fy, cy, 0, 0, 1 in pixels.")
        K = K.reshape(3, 3)
        lens = {key: intrinsic[key] for key in ("distortion", "model") if key in intrinsic}
        camera = cls(intrinsic["width"], intrinsic["height"], K[0, 0], K[1, 1], K[0, 2], K[1, 2], **lens)
        camera.K = K  # with its skew
        return camera

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, width: int | None = None, height: int | None = None
    ) -> "CameraIntrinsic":
        """Reads a calibration from ROS, OpenCV, Kalibr, MATLAB, RealSense and others.

        The size of your images picks among the cameras of a file, and stands in for a size that it does not state.
        """
        size = None if width is None and height is None else {"width": width, "height": height}
        with contextlib.closing(Worker()) as worker:
            return cls.from_dict(worker.call("readIntrinsic", {"path": path, "imageSize": size}))

    def to_dict(self) -> dict[str, Any]:
        """As a pipeline.json holds it."""
        table = {"width": self.width, "height": self.height, "K": np.ravel(self.K).tolist()}
        if self._has_lens:
            table |= {"distortion": np.ravel(self.distortion).tolist(), "model": self.model}
        return table

    @property
    def fx(self) -> float:
        return float(self.K[0, 0])

    @property
    def fy(self) -> float:
        return float(self.K[1, 1])

    @property
    def cx(self) -> float:
        return float(self.K[0, 2])

    @property
    def cy(self) -> float:
        return float(self.K[1, 2])

    def pixel_to_norm_camera_plane(self, uv: ArrayLike) -> NDArray[np.float64]:
        """From pixels of shape (..., 2) to x = X/Z and y = Y/Z, with the lens's distortion undone."""
        pixels = _as_points(uv)
        if self._has_lens:
            return self._through_lens("toNormalised", pixels)
        return np.asarray((pixels - self.K[:2, 2]) @ np.linalg.inv(self.K[:2, :2]).T)

    def norm_camera_plane_to_pixel(self, xy: ArrayLike, clip: bool = False, round: bool = False) -> NDArray[Any]:
        """The inverse. `clip` keeps the pixels within the image, and `round` makes them whole numbers."""
        points = _as_points(xy)
        pixels = self._through_lens("toPixel", points) if self._has_lens else points @ self.K[:2, :2].T + self.K[:2, 2]
        if clip:
            pixels = np.clip(pixels, 0, (self.width - 1, self.height - 1))
        return np.rint(pixels).astype(np.int32) if round else pixels

    def __repr__(self) -> str:
        return f"CameraIntrinsic.from_dict({self.to_dict()})"

    @property
    def _has_lens(self) -> bool:
        return self.model != _USUAL_MODEL or bool(np.any(self.distortion))

    def _through_lens(self, method: str, points: NDArray[np.float64]) -> NDArray[np.float64]:
        mapped = _worker_for_lenses().call(method, {"intrinsic": self.to_dict(), "points": Packed(points)})
        return np.asarray(mapped).reshape(points.shape)
