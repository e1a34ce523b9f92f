"""ROS messages as `cns serve` takes them, and its answers as ROS messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import TwistStamped

from .._wire import Message, Packed

NANOSECONDS = 1e9

_ERROR_KEYS = {
    "mm": "error_mm",
    "degrees": "error_deg",
    "uncertaintyMm": "uncertainty_mm",
    "uncertaintyDeg": "uncertainty_deg",
}
_LEVELS = {
    "holding": DiagnosticStatus.WARN,
    "lost": DiagnosticStatus.ERROR,
    "timeout": DiagnosticStatus.ERROR,
    "failed": DiagnosticStatus.ERROR,
}


def seconds_of(message: Any) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec / NANOSECONDS)


def _fields(message: Any, names: str) -> Message:
    return {name: getattr(message, name) for name in names.split()}


def from_image(message: Any) -> Message:
    data = Packed(np.frombuffer(message.data, np.uint8))
    if hasattr(message, "format"):
        return {"format": message.format, "data": data}
    return {**_fields(message, "width height encoding step"), "isBigEndian": bool(message.is_bigendian), "data": data}


def from_camera_info(message: Any) -> Message:
    return {
        **_fields(message, "width height distortion_model k p binning_x binning_y"),
        "d": list(message.d),
        "roi": _fields(message.roi, "x_offset y_offset width height"),
    }


def from_pose(message: Any) -> list[float]:
    place = message.pose.position
    turn = message.pose.orientation
    return [seconds_of(message), place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w]


def to_twist(twist: Sequence[float], frame_id: str, stamp: Any) -> Any:
    message = TwistStamped()
    message.header.frame_id = frame_id
    message.header.stamp = stamp
    linear = message.twist.linear
    angular = message.twist.angular
    linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = map(float, twist)
    return message


def to_status(name: str, state: str, reason: str, error: Mapping[str, float], frame_seconds: float | None) -> Any:
    values = {"state": state, "reason": reason}
    values |= {key: f"{error[field]:.4f}" for field, key in _ERROR_KEYS.items() if field in error}
    if frame_seconds is not None:
        values["frame_stamp"] = f"{frame_seconds:.6f}"
    return DiagnosticStatus(
        level=_LEVELS.get(state, DiagnosticStatus.OK),
        name=name,
        message=f"{state}: {reason}" if reason else state,
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )
