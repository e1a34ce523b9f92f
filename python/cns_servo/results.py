"""What the pipeline says of a goal and of a frame."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._wire import Image, Message


@dataclass(frozen=True)
class TargetError:
    """How far the target is from where the goal had it. The truth is meant to lie within the uncertainties."""

    mm: float
    """At the middle of what is seen of the target."""
    degrees: float
    uncertainty_mm: float
    uncertainty_deg: float


@dataclass(frozen=True)
class Assessment:
    """How well a goal can be servoed to, judged from its own picture."""

    corners: int
    edges: int
    uncertainty_mm: float
    """What one frame at the goal leaves in doubt, with an ordinary camera's noise."""
    uncertainty_deg: float
    open_axes: tuple[str, ...]
    """The motions that the target's shape does not show. They are held still."""
    warnings: tuple[str, ...]
    """Whole sentences: the goal is too plain, too small or symmetric."""


@dataclass(frozen=True, eq=False, repr=False)
class StepData:
    """One frame in which the target was found. N counts the goal's keypoints."""

    pos_tar: NDArray[np.float32]
    """(N, 2) in the normalised plane."""
    pos_cur: NDArray[np.float32]
    """(N, 2) in the normalised plane; meaningless where `node_mask` is False."""
    node_mask: NDArray[np.bool_]
    """(N,) whether each keypoint is seen."""
    tar_px: NDArray[np.float32]
    """(N, 2) in pixels."""
    cur_px: NDArray[np.float32]
    cluster_of: NDArray[np.int32]
    """(N,) each keypoint's cluster in the graph."""
    tar_img: Image
    cur_img: Image
    error: TargetError | None
    doubt: str | None
    """Why this frame must not count as an arrival, however small the error."""
    open_axes: tuple[str, ...]
    """The motions that the target's shape does not show. They are left out of the error."""
    distance_m: float | None
    """From the goal to the target: the prior, corrected by the arm's own motion if frames bring `bMc`."""
    _worker_name: str = field(kw_only=True)
    _step: int = field(kw_only=True)
    _verdict: Message = field(kw_only=True)

    def __repr__(self) -> str:
        seen = f"{self.node_mask.sum()} of {self.node_mask.size} keypoints"
        return f"<StepData: {seen}, error={self.error}, doubt={self.doubt!r}>"


def assessment_from(table: Message) -> Assessment:
    return Assessment(
        corners=table["corners"],
        edges=table["edges"],
        uncertainty_mm=table["uncertaintyMm"],
        uncertainty_deg=table["uncertaintyDeg"],
        open_axes=tuple(table["openAxes"]),
        warnings=tuple(table["warnings"]),
    )


def step_data_from(rate: Message, goal: Image, current: Image, worker_name: str) -> StepData:
    data = rate["data"]
    error = data.get("error")
    return StepData(
        pos_tar=data["goalPoints"].reshape(-1, 2),
        pos_cur=data["currentPoints"].reshape(-1, 2),
        node_mask=data["visible"].astype(np.bool_),
        tar_px=data["goalPx"].reshape(-1, 2),
        cur_px=data["currentPx"].reshape(-1, 2),
        cluster_of=np.asarray(data["clusterOf"], np.int32),
        tar_img=goal,
        cur_img=current,
        error=error and TargetError(error["mm"], error["degrees"], error["uncertaintyMm"], error["uncertaintyDeg"]),
        doubt=data.get("doubt"),
        open_axes=tuple(data.get("openAxes", ())),
        distance_m=data.get("distanceM"),
        _worker_name=worker_name,
        _step=rate["step"],
        # All but the arrays, so that a stop policy that is sent this step again misses no veto.
        _verdict={key: value for key, value in data.items() if not isinstance(value, np.ndarray)},
    )
