"""What the package raises and warns of."""


class CnsError(Exception):
    """The base of this package's exceptions. The message names the value and the way out."""


class InputError(CnsError, ValueError):
    """A mistake in an argument or a file. The pipeline stays usable."""


class UnusableGoalError(InputError):
    """A goal picture that shows too little to servo to."""


class WorkerError(CnsError, RuntimeError):
    """The Node.js process cannot start, has ended or does not answer. Stop the arm, and make a new pipeline."""


class CnsWarning(UserWarning):
    """Something that the pipeline worked around, such as a GPU that is absent."""
