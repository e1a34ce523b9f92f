"""CNS image servo: from a goal photo and the camera's frames to a camera velocity."""

from .errors import CnsError, CnsWarning, InputError, WorkerError

__all__ = ["CnsError", "CnsWarning", "InputError", "WorkerError"]
