"""Messages as `cns serve --help` describes them, and NumPy arrays as the pipeline's images and poses."""

import io
import json
import math
import os
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

PROTOCOL = {"protocol": "cns-serve", "version": 1}

Message = dict[str, Any]
Image = NDArray[np.uint8]

_PREFIX = struct.Struct("<II")
_DTYPES = {"uint8": "u1", "int32": "<i4", "float32": "<f4", "float64": "<f8"}
_FORMATS = {1: "gray", 3: "bgr", 4: "bgra"}


class Packed:
    """An array that travels in the payload, uncopied if it can be. Any other array travels as a JSON list."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.name = array.dtype.name
        self.values = np.ascontiguousarray(array, _DTYPES[self.name]).reshape(-1)


def encode(message: Message) -> list[memoryview]:
    """The pieces to write, in order."""
    arrays: list[memoryview] = []

    def plain(value: object) -> object:
        if isinstance(value, Packed):
            offset = sum(len(array) for array in arrays)
            arrays.append(value.values.view(np.uint8).data)
            return {"$array": value.name, "offset": offset, "length": value.values.size}
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, float) and not math.isfinite(value):
            return {"$number": json.dumps(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        raise InputError(f"The pipeline cannot take {value!r}. Give a number, text, a path, a list or a dict.")

    text = json.dumps(plain(message)).encode()
    return [memoryview(_PREFIX.pack(len(text), sum(len(array) for array in arrays)) + text), *arrays]


def _read_exactly(stream: io.FileIO, count: int) -> bytearray:
    data = bytearray(count)
    left = memoryview(data)
    while left:
        received = stream.readinto(left)
        if not received:
            raise EOFError
        left = left[received:]
    return data


def read_message(stream: io.FileIO) -> Message:
    """Raises EOFError where the stream ends."""
    json_bytes, payload_bytes = _PREFIX.unpack(_read_exactly(stream, _PREFIX.size))
    body = _read_exactly(stream, json_bytes + payload_bytes)

    def revive(table: Message) -> object:
        if "$array" in table:
            return np.frombuffer(body, _DTYPES[table["$array"]], table["length"], json_bytes + table["offset"]).copy()
        return float(table["$number"]) if "$number" in table else table

    message: Message = json.loads(body[:json_bytes], object_hook=revive)
    return message


def copy_image(image: object, what: str) -> Image:
    """A checked, contiguous copy, so that a camera may reuse its buffer. `what` starts the message."""
    if not isinstance(image, np.ndarray):
        hint = " cv2.imread gives None for a file that it cannot read." if image is None else ""
        raise InputError(f"{what} must be a NumPy array, but is of type {type(image).__name__}.{hint}")
    if image.dtype != np.uint8:
        raise InputError(f"{what} has dtype {image.dtype}, but must have uint8. Scale it to 0 to 255 and convert it.")
    if image.ndim != 2 and not (image.ndim == 3 and image.shape[2] in _FORMATS):
        raise InputError(
            f"{what} has shape {image.shape}, but must be (H, W) in grey, (H, W, 3) in BGR or (H, W, 4) in BGRA."
        )
    if image.ndim == 2 or image.strides[2] == 1:
        return np.array(image, order="C")
    # NumPy is several times slower to copy a view such as rgb[..., ::-1] whole than channel by channel.
    copy = np.empty(image.shape, np.uint8)
    for channel in range(image.shape[2]):
        copy[..., channel] = image[..., channel]
    return copy


def image_message(image: Image) -> Message:
    """Of an image that `copy_image` has checked."""
    channels = 1 if image.ndim == 2 else image.shape[2]
    return {"width": image.shape[1], "height": image.shape[0], "format": _FORMATS[channels], "data": Packed(image)}


def as_numbers(values: ArrayLike, what: str) -> NDArray[np.float64]:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}.") from None


def pose_message(pose: ArrayLike, what: str) -> Message:
    """From a 4×4 matrix, in metres."""
    matrix = as_numbers(pose, what)
    if matrix.shape != (4, 4) or not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise InputError(f"{what} must be a 4×4 matrix whose last row is 0, 0, 0, 1, but is {matrix.tolist()}.")
    return {"R": matrix[:3, :3].ravel(), "t": matrix[:3, 3]}
