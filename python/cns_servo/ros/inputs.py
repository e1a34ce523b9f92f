"""What the node listens to: the camera's images and calibration, and perhaps the arm's poses."""

import collections
import re
from collections.abc import Callable, Mapping
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from .._wire import Message
from ..errors import InputError
from . import messages
from .topics import MatchedSubscription
from .watchdog import CameraWatch, Frame

# A second of the fastest arm's poses.
_POSES_KEPT = 1000
_POSE_QUEUE = 10
# A service takes a frame or a pose that came this recently for current.
_CURRENT_SECONDS = 0.5


def _info_beside(image_topic: str) -> str:
    return re.sub(r"[^/]+(/compressed)?$", "camera_info", image_topic, count=1)


class Inputs:
    def __init__(self, node: Any, values: Mapping[str, Any], on_image: Callable[[Any], None]) -> None:
        self._info: Any = None
        self._poses: collections.deque[list[float]] = collections.deque(maxlen=_POSES_KEPT)
        self.images = MatchedSubscription(
            node, values["image_topic"], [Image, CompressedImage], on_image, reliability=values["image_qos"]
        )
        info_topic = values["camera_info_topic"] or _info_beside(self.images.name)
        self._infos = MatchedSubscription(node, info_topic, [CameraInfo], self._on_info, takes_latched=True)
        self._arm: MatchedSubscription | None = None
        if topic := values["pose_topic"]:
            self._arm = MatchedSubscription(node, topic, [PoseStamped], self._on_pose, depth=_POSE_QUEUE)
        self.camera = CameraWatch(self.images.name)

    @property
    def has_poses(self) -> bool:
        return self._arm is not None

    def match(self) -> None:
        for subscription in (self.images, self._infos, self._arm):
            if subscription:
                subscription.match()

    def why_stale(self, now: float, timeout: float) -> str | None:
        stale = self.camera.why_stale(now, timeout)
        return stale and (self.images.mismatch or stale)

    def current_frame(self, now: float, timeout: float) -> Frame:
        if now == 0:
            raise InputError("use_sim_time is set, but no time has come on /clock.")
        stale = self.why_stale(now, max(timeout, _CURRENT_SECONDS))
        if stale or not self.camera.newest:
            raise InputError(f"There is no current frame: {stale}.")
        return self.camera.newest

    def info(self) -> Message:
        if self._info is None:
            advice = self._infos.mismatch or "Check camera_info_topic"
            raise InputError(f"No CameraInfo has come on {self._infos.name}. {advice}.")
        return messages.from_camera_info(self._info)

    def check_poses(self, now: float) -> None:
        """Also forgets those from before a reset of the simulation."""
        if not self._arm:
            return
        current = [pose for pose in self._poses if abs(now - pose[0]) < _CURRENT_SECONDS]
        if not current:
            advice = self._arm.mismatch or "Check pose_topic, and the poses' stamps"
            raise InputError(f"No current pose has come on {self._arm.name}. {advice}.")
        self._poses = collections.deque(current, _POSES_KEPT)

    def take_poses(self) -> list[list[float]]:
        poses = list(self._poses)
        self._poses.clear()
        return poses

    def _on_info(self, message: Any) -> None:
        self._info = message

    def _on_pose(self, message: Any) -> None:
        self._poses.append(messages.from_pose(message))
