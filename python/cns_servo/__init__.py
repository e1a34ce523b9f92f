"""CNS image servo: from a goal photo and the camera's frames to a camera velocity.

The vision and the control run in a Node.js process. This package carries frames to it, under the names that the
method's authors gave their Python code.
"""

from .camera import CameraIntrinsic
from .errors import CnsError, CnsWarning, InputError, WorkerError
from .pipeline import CorrespondenceBasedPipeline, VisOpt
from .results import Assessment, StepData, TargetError
from .stop import ArrivalStopPolicy, PixelStopPolicy, SSIMStopPolicy

__all__ = [
    "ArrivalStopPolicy",
    "Assessment",
    "CameraIntrinsic",
    "CnsError",
    "CnsWarning",
    "CorrespondenceBasedPipeline",
    "InputError",
    "PixelStopPolicy",
    "SSIMStopPolicy",
    "StepData",
    "TargetError",
    "VisOpt",
    "WorkerError",
]
