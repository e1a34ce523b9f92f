"""Decides whether the arm may still move. It needs no answer from the pipeline, so it holds when that hangs or dies.

All times are seconds on the node's clock.
"""

import collections
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

ZERO = (0.0,) * 6

# A driver that has frozen may go round its ring of buffers, which is no longer than this.
_PICTURES_REMEMBERED = 32
# The first frame of a run is searched whole, which takes far longer than tracking does.
_FIRST_SEARCH_SECONDS = 2.0


@dataclass(frozen=True)
class Frame:
    message: Any
    seconds: float
    received_seconds: float
    # When these very bytes first came.
    picture_seconds: float


class CameraWatch:
    """Keeps the newest frame whose stamp can be believed."""

    def __init__(self, topic: str) -> None:
        self.newest: Frame | None = None
        self._topic = topic
        self._refusal: str | None = None
        self._first_seen: collections.OrderedDict[int, float] = collections.OrderedDict()

    def add(self, message: Any, seconds: float, now: float, timeout: float) -> None:
        if self.newest and now < self.newest.received_seconds:  # a simulation was reset
            self.newest = None
            self._first_seen.clear()
        self._refusal = self._why_refused(seconds, now, timeout)
        if self._refusal:
            return
        digest = zlib.crc32(message.data)
        self.newest = Frame(message, seconds, now, self._first_seen.setdefault(digest, seconds))
        self._first_seen.move_to_end(digest)
        if len(self._first_seen) > _PICTURES_REMEMBERED:
            self._first_seen.popitem(last=False)

    def why_stale(self, now: float, timeout: float) -> str | None:
        if self.newest and 0 <= now - self.newest.received_seconds < timeout:
            return None
        silence = f"for {timeout:g} s" if self.newest else "yet"
        return self._refusal or f"no image has come on {self._topic} {silence}. Check the camera, and image_topic"

    def _why_refused(self, seconds: float, now: float, timeout: float) -> str | None:
        clocks = "Check that the camera's computer has the same time, and use_sim_time"
        if seconds == 0:
            return "the images have no stamp. Have the camera's driver set header.stamp"
        if self.newest and seconds <= self.newest.seconds:
            return "the images' stamps do not advance. Check the camera's driver, and that it is the only publisher"
        if now - seconds >= timeout:
            return f"the images are {now - seconds:.3f} s old, and frame_timeout is {timeout:g} s. {clocks}"
        if seconds - now >= timeout:
            return f"the images are stamped {seconds - now:.3f} s in the future. {clocks}"
        return None


class RunWatch:
    """Holds the last command for as long as its frame is fresh, and counts how long the arm has had to stand."""

    def __init__(self, now: float, timeout: float, max_hold_seconds: float) -> None:
        self.timeout = timeout
        self._max_hold_seconds = max_hold_seconds
        self._twist: Sequence[float] = ZERO
        self._lapses_at = now
        # When the last command that let the arm move lapses.
        self._free_until = now + _FIRST_SEARCH_SECONDS
        self._latest_now = now

    def take(self, twist: Sequence[float], since: float, frame: Frame, now: float, *, is_holding: bool) -> None:
        # A camera whose clock runs ahead must not earn a longer life for its command.
        lead = max(0.0, frame.seconds - frame.received_seconds)
        self._twist = twist
        self._lapses_at = since - lead + self.timeout
        if not is_holding and now < self._lapses_at:
            self._free_until = self._lapses_at

    def has_lapsed(self, now: float) -> bool:
        return now >= self._lapses_at

    def twist(self, now: float) -> Sequence[float]:
        return ZERO if self.has_lapsed(now) else self._twist

    def has_held_too_long(self, now: float) -> bool:
        """The arm must not set off by itself when someone steps out of the picture."""
        return now - self._free_until >= self._max_hold_seconds

    def has_clock_jumped_back(self, now: float) -> bool:
        self._latest_now = max(self._latest_now, now)
        return now < self._latest_now
