"""JPEG, for the installed package: the pipeline's own decoder is native code, which that does not bring."""

import io

import numpy as np

from .._wire import Message, Packed
from ..errors import InputError

_SIGNATURE = b"\xff\xd8\xff"


def without_jpeg(image: Message) -> Message:
    """A CompressedImage that is a JPEG, as an Image. Any other stays as it is."""
    content = image["data"].values
    if "format" not in image or content[: len(_SIGNATURE)].tobytes() != _SIGNATURE:
        return image
    try:
        import PIL.Image
    except ImportError:
        raise InputError("JPEG images need Pillow. Install python3-pil, or give the camera's raw topic.") from None
    try:
        pixels = np.asarray(PIL.Image.open(io.BytesIO(content)).convert("RGB"))
    except (OSError, ValueError, PIL.Image.DecompressionBombError) as error:
        raise InputError(f"The camera's JPEG image cannot be read: {error}.") from error
    height, width, channels = pixels.shape
    layout = {"width": width, "height": height, "encoding": "rgb8", "step": channels * width, "isBigEndian": False}
    return {**layout, "data": Packed(pixels)}
