"""When to end an episode. Each policy runs in the process of the pipeline whose data it is given."""

import itertools
import math
import numbers

import numpy as np

from ._wire import Message, Packed, image_message
from ._worker import Worker
from .errors import InputError, WorkerError
from .results import StepData

_policy_ids = itertools.count()


def _checked(name: str, value: object, *, may_be_zero: bool = False) -> float:
    """The pipeline checks these too, but first hears of them when the arm is about to move."""
    if isinstance(value, numbers.Real) and 0 <= float(value) < math.inf and (may_be_zero or value != 0):
        return float(value)
    raise InputError(f"{name} is {value!r}, but must be a number {'of 0 or more' if may_be_zero else 'above 0'}.")


class _StopPolicy:
    def __init__(self, kind: str, options: Message) -> None:
        self._settings = {"kind": kind, "options": options}
        self.reset()

    def reset(self) -> None:
        """Call it before each episode."""
        self._home: tuple[str, int] | None = None
        self._answer: Message = {}

    def __call__(self, data: StepData | None, cur_time: float) -> bool:
        """Whether to stop. Call it at every step, also when `data` is None, with seconds on any steady clock."""
        if data is not None and not isinstance(data, StepData):
            raise InputError(
                f"A stop policy takes the second result of get_control_rate, but got a {type(data).__name__}."
            )
        self._answer = self._judge_lost(cur_time) if data is None else self._judge(data, cur_time)
        return bool(self._answer.get("stop"))

    def _judge(self, data: StepData, seconds: float) -> Message:
        worker = Worker.named(data._worker_name)
        if worker is None:
            raise WorkerError("The pipeline that gave this data is gone, and stop policies run in its process.")
        if self._home is None or self._home[0] != worker.name:
            policy = next(_policy_ids)
            worker.call("setStopPolicy", {"policy": policy, **self._settings})
            self._home = (worker.name, policy)
        request = {"policy": self._home[1], "seconds": seconds}
        answer: Message | None = worker.call("shouldStop", {**request, "step": data._step})
        return answer or worker.call("shouldStop", {**request, "data": data._verdict | self._arrays_of(data)})

    def _judge_lost(self, seconds: float) -> Message:
        worker = Worker.named(self._home[0]) if self._home else None
        if not (self._home and worker and worker.is_open):
            return {}  # there is no wait to break off
        request = {"policy": self._home[1], "seconds": seconds, "data": {"lost": True}}
        return dict(worker.call("shouldStop", request))

    def _arrays_of(self, data: StepData) -> Message:
        """What it reads of a step that the pipeline no longer holds."""
        return {}


class _PlateauStopPolicy(_StopPolicy):
    def __init__(self, kind: str, waiting_time: float, conduct_thresh: float | None) -> None:
        options = {"waitingTime": _checked("waiting_time", waiting_time, may_be_zero=True)}
        if conduct_thresh is not None:
            options["threshold"] = _checked("conduct_thresh", conduct_thresh)
        super().__init__(kind, options)

    @property
    def cur_err(self) -> float:
        """The error at the last step. It is infinite when lost, and before the first step."""
        return float(self._answer.get("error", math.inf))


class PixelStopPolicy(_PlateauStopPolicy):
    """Stops once the keypoints' mean error, in the normalised plane, has rested at its best for `waiting_time` seconds.

    It never stops above `conduct_thresh`. Left out, that is 0.01, and it also never stops where the target is known
    to be off.
    """

    def __init__(self, waiting_time: float = 2.0, conduct_thresh: float | None = None) -> None:
        super().__init__("pixel", waiting_time, conduct_thresh)

    def _arrays_of(self, data: StepData) -> Message:
        visible = data.node_mask.astype(np.uint8)
        return {"goalPoints": Packed(data.pos_tar), "currentPoints": Packed(data.pos_cur), "visible": Packed(visible)}


class SSIMStopPolicy(_PlateauStopPolicy):
    """As PixelStopPolicy, but watches 1 − SSIM between the frame and the goal. `conduct_thresh` is 0.1 if left out."""

    def __init__(self, waiting_time: float = 2.0, conduct_thresh: float | None = None) -> None:
        super().__init__("ssim", waiting_time, conduct_thresh)

    def _arrays_of(self, data: StepData) -> Message:
        return {"goalImage": image_message(data.tar_img), "currentImage": image_message(data.cur_img)}


class ArrivalStopPolicy(_StopPolicy):
    """Stops only when the target is known to have rested within the tolerances for `waiting_time` seconds."""

    def __init__(self, tolerance_mm: float = 1.0, tolerance_deg: float = 1.0, waiting_time: float = 0.1) -> None:
        options = {
            "toleranceMm": _checked("tolerance_mm", tolerance_mm),
            "toleranceDeg": _checked("tolerance_deg", tolerance_deg),
            "waitingTime": _checked("waiting_time", waiting_time, may_be_zero=True),
        }
        super().__init__("arrival", options)

    @property
    def reason(self) -> str | None:
        """Why the last step was no arrival, and what to try. It is None on arrival."""
        return self._answer.get("reason") if self._answer else "the target has not been seen yet"
