"""From images to a camera velocity."""

import contextlib
import enum
import os
import threading
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._wire import Image, Message, copy_image, image_message, pose_message
from ._worker import DEFAULT_TIMEOUT_SECONDS, Worker, warn
from .camera import CameraIntrinsic
from .errors import InputError, UnusableGoalError
from .results import Assessment, StepData, assessment_from, step_data_from

FilePath = str | os.PathLike[str]

# The keys of a pipeline.json whose arguments have other names.
_ARGUMENT_OF_KEY = {"checkpoint": "ckpt_path", "visualize": "vis", "wideSearch": "wide_search"}
_DETECTOR_IN_FILES = "SIFT"  # as in the authors' from_file


class VisOpt(enum.Flag):
    """The panels of the live page. Join them with |."""

    NO = 0
    KP = 1
    MATCH = 2
    GRAPH = 4
    ALL = KP | MATCH | GRAPH


def _options_from(arguments: Mapping[str, Any]) -> Message:
    """Our arguments as the library's options."""
    key_of_argument = {argument: key for key, argument in _ARGUMENT_OF_KEY.items()}
    options = {key_of_argument.get(name, name): value for name, value in arguments.items()}
    if isinstance(intrinsic := options.get("intrinsic"), CameraIntrinsic):
        options["intrinsic"] = intrinsic.to_dict()
    if isinstance(vis := options.get("visualize"), VisOpt):
        options["visualize"] = [panel.name for panel in (VisOpt.KP, VisOpt.MATCH, VisOpt.GRAPH) if panel in vis]
    if str(options.get("checkpoint")).lower().endswith(".json"):
        options["checkpoint"] = "ibvs"
    return options


def _timing_from(milliseconds: Mapping[str, float]) -> dict[str, float]:
    front, middle, back = (milliseconds.get(stage, 0) / 1000 for stage in ("frontEnd", "graph", "network"))
    # The authors' total leaves out the graph.
    return {"frontend_time": front, "midend_time": middle, "backend_time": back, "total_time": front + back}


class CorrespondenceBasedPipeline:
    """A servo, and the Node.js process that it runs in. Close it, or use it in a `with` block; dropping it works too.

    Images are uint8 arrays in BGR, BGRA or grey. Calls from several threads take turns.

    Args:
        detector: The front end, such as "ORB", "SIFT" or "AKAZE".
        ckpt_path: A .safetensors or .pth file. "ibvs", or any .json file, means the classical baseline. The shipped
            policy is the default.
        intrinsic: The camera, or its calibration file. Without it a 61° field of view is assumed, with a warning.
        device: "cpu", "cuda:N", "webgpu" or "auto". A GPU that is absent gives a warning and the CPU.
        ransac: Whether matches are checked against each other.
        vis: Opens a live page with these panels, and prints its address.
        tracking: False detects anew in each frame, as the authors' code does.
        nodes: What is tracked. "auto" adds edges where the target has few corners.
        wide_search: While lost, also look from low angles and from afar.
        models: The ONNX files of a learned matcher.
        parameters: Front-end settings, such as {"ORB": {"maxKeypoints": 800}}.
        plugins: JavaScript modules that register an architecture or a feature algorithm.
        timeout: A frame that takes more seconds than this ends the process, and raises WorkerError.
    """

    def __init__(
        self,
        detector: str = "ORB",
        ckpt_path: FilePath | None = None,
        intrinsic: CameraIntrinsic | Mapping[str, Any] | FilePath | None = None,
        device: str = "cpu",
        ransac: bool = True,
        vis: VisOpt | str | bool = VisOpt.NO,
        *,
        tracking: bool | None = None,
        nodes: Literal["auto", "corners", "edges", "both"] | None = None,
        wide_search: bool | None = None,
        models: FilePath | Sequence[FilePath] | Mapping[str, FilePath] | None = None,
        parameters: Mapping[str, Mapping[str, Any]] | None = None,
        plugins: Sequence[FilePath] | None = None,
        timeout: float = DEFAULT_TIMEOUT_SECONDS,
    ) -> None:
        arguments = {
            "detector": detector,
            "ckpt_path": ckpt_path,
            "intrinsic": intrinsic,
            "device": device and str(device),  # it may be a torch.device
            "ransac": ransac,
            "vis": vis,
            "tracking": tracking,
            "nodes": nodes,
            "wide_search": wide_search,
            "models": models,
            "parameters": parameters,
            "plugins": plugins,
        }
        self._goal: Image | None = None
        self._goal_refusal: str | None = None
        self._assessment: Assessment | None = None
        self._reason: str | None = None
        self._worker = Worker(timeout)
        self._lock = threading.Lock()
        try:
            created = self._worker.call("create", {"options": _options_from(arguments)}, is_slow=True)
        except BaseException:
            self.close()
            raise
        self._intrinsic: Message | None = created.get("intrinsic")

    @classmethod
    def from_file(cls, path: FilePath, **overrides: Any) -> "CorrespondenceBasedPipeline":
        """From a pipeline.json, whose detector is SIFT unless it says. `overrides` are the constructor's arguments."""
        replaced = _options_from({name: value for name, value in overrides.items() if name != "timeout"})
        with contextlib.closing(Worker()) as worker:
            options = worker.call("readOptions", {"path": path, "overrides": replaced})
        arguments = {_ARGUMENT_OF_KEY.get(key, key): value for key, value in options.items()}
        return cls(**{"detector": _DETECTOR_IN_FILES, **arguments, **overrides})

    @property
    def reason(self) -> str | None:
        """Why the last goal was refused, or the last frame was lost. It is None after a success."""
        return self._reason

    @property
    def assessment(self) -> Assessment | None:
        """How well the goal can be servoed to."""
        return self._assessment

    @property
    def intrinsic(self) -> CameraIntrinsic | None:
        """A copy of the camera in use: the one given, or else the one assumed for the goal."""
        return CameraIntrinsic.from_dict(self._intrinsic) if self._intrinsic else None

    @property
    def pid(self) -> int:
        """Of the Node.js process."""
        return self._worker.pid

    def set_target(
        self,
        image: NDArray[Any],
        dist_scale: float,
        *,
        mask: NDArray[Any] | None = None,
        region: Sequence[float] | NDArray[Any] | None = None,
    ) -> bool:
        """Starts an episode, and drops the previous goal even if it fails.

        Args:
            image: The view to return to.
            dist_scale: From the camera to the scene at the goal, in metres. If unsure, err low.
            mask: As large as the image, in bool or uint8. Only pixels that are not 0 may be used.
            region: A loose box around the part, as x, y, width and height. Without it the target is the scene.

        Returns:
            False, with a warning, if the picture shows too little. Every frame is then lost, and `reason` says why.
        """
        with self._turn():
            # A program that overlooks the failure must not be steered to the goal before.
            self._goal = self._goal_refusal = self._assessment = self._reason = None
            goal = copy_image(image, "The goal image")
            goal.flags.writeable = False  # every step's data shares it
            options: Message = {"region": region}
            if mask is not None:
                levels = mask.astype(np.uint8) if isinstance(mask, np.ndarray) and mask.dtype == np.bool_ else mask
                options["mask"] = image_message(copy_image(levels, "The mask"))
            request = {"image": image_message(goal), "distance": dist_scale, "options": options}
            try:
                target = self._worker.call("setTarget", request, is_slow=True)
            except UnusableGoalError as error:
                self._goal_refusal = self._reason = str(error)
                warn(self._reason)
                return False
            self._intrinsic = target["intrinsic"]
            self._assessment = assessment_from(target["assessment"])
            self._goal = goal
            return True

    def get_control_rate(
        self, image: NDArray[Any], *, seconds: float | None = None, bMc: ArrayLike | None = None
    ) -> tuple[NDArray[np.float64], StepData | None, dict[str, float]]:
        """One control step.

        Args:
            image: The view now. It is copied, so its buffer may be reused.
            seconds: When it was taken, on any steady clock.
            bMc: Where the arm believes that the camera was then: a 4×4 matrix in its base frame, in metres.

        Returns:
            The velocity (vx, vy, vz, wx, wy, wz) in the camera's frame, in m/s and rad/s at gain 1; the step's data;
            and its times in seconds. When lost, the velocity is zero, the data is None, and `reason` says why.
        """
        current = copy_image(image, "The current image")
        options: Message = {} if seconds is None else {"seconds": seconds}
        if bMc is not None:
            options["bMc"] = pose_message(bMc, "bMc")
        with self._turn():
            if self._goal_refusal:
                return np.zeros(6), None, _timing_from({})
            if self._goal is None:
                raise InputError("There is no goal: call set_target, and let it finish, before get_control_rate.")
            rate = self._worker.call("getControlRate", {"image": image_message(current), "options": options})
            self._reason = rate.get("reason")
            data = step_data_from(rate, self._goal, current, self._worker.name) if rate["status"] == "ok" else None
        return np.array(rate["velocity"], np.float64), data, _timing_from(rate["timing"])

    def close(self) -> None:
        """Ends the process. Further calls to it do nothing."""
        self._worker.close()

    def __enter__(self) -> "CorrespondenceBasedPipeline":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _turn(self) -> contextlib.AbstractContextManager[bool]:
        self._worker.check_open()  # first, since a fork may have copied the lock while it was held
        return self._lock
