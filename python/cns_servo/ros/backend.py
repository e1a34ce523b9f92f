"""Calls `cns serve` on a thread of its own, and hands each answer back to the executor's thread.

So the executor never waits, and nothing else in the node needs a lock.
"""

import collections
import concurrent.futures
from collections.abc import Callable
from typing import Any

from .._wire import Message
from .._worker import Worker
from .jpeg import without_jpeg

Outcome = concurrent.futures.Future[Any]

# The watchdog has stopped the arm long before. This only frees the node from a process that hangs.
_STEP_SECONDS = 15.0
# Time to complete a recording.
_CLOSE_SECONDS = 3.0


class Backend:
    def __init__(self, node: Any) -> None:
        self._worker: Worker | None = None
        self._thread = concurrent.futures.ThreadPoolExecutor(1, "cns-servo calls")
        self._finished: collections.deque[tuple[Callable[[Outcome], None], Outcome]] = collections.deque()
        self._wake = node.create_guard_condition(self._deliver)
        self._decodes_jpeg = False
        self._last: Outcome | None = None

    def call(self, method: str, params: Message, then: Callable[[Outcome], None] | None = None) -> Outcome:
        """Calls run in order. `then` runs on the executor's thread."""
        outcome = self._last = self._thread.submit(self._call, method, params)
        if then:
            outcome.add_done_callback(lambda _: self._hand_over(then, outcome))
        return outcome

    def close(self) -> None:
        if self._last:
            concurrent.futures.wait([self._last], _CLOSE_SECONDS)
        self._thread.shutdown(wait=False, cancel_futures=True)
        if self._worker:
            self._worker.close()
        self._thread.shutdown()

    def _call(self, method: str, params: Message) -> Any:
        # A process that has ended took the goal with it, so the next goal is what starts another.
        if not self._worker or (method == "rosSetGoal" and not self._worker.is_open):
            self._worker = Worker(_STEP_SECONDS)
        if params.get("image") and not self._decodes_jpeg:
            params = {**params, "image": without_jpeg(params["image"])}
        result = self._worker.call(method, params, is_slow=method != "rosStep")
        if method == "rosCheck":
            self._decodes_jpeg = result["decodesJpeg"]
        return result

    def _hand_over(self, then: Callable[[Outcome], None], outcome: Outcome) -> None:
        self._finished.append((then, outcome))
        self._wake.trigger()

    def _deliver(self) -> None:
        while self._finished:
            then, outcome = self._finished.popleft()
            then(outcome)
