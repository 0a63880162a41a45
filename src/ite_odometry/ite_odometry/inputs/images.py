"""Pixels from sensor_msgs/Image and CompressedImage (rclpy's or a bag's), and from image files."""

import io
from typing import Any

import numpy as np
from PIL import Image

from ite_core.errors import IteError, unknown_choice
from ite_core.files.text import StrPath, read_bytes
from ite_odometry.frames import check_size, to_metres

# Encoding: sample type, channels, and the channels that are red, green and blue (or gray).
_COLOUR: dict[str, tuple[str, int, int | slice]] = {
    "rgb8": ("u1", 3, slice(0, 3)),
    "bgr8": ("u1", 3, slice(2, None, -1)),
    "rgba8": ("u1", 4, slice(0, 3)),
    "bgra8": ("u1", 4, slice(2, None, -1)),
    "rgb16": ("u2", 3, slice(0, 3)),
    "bgr16": ("u2", 3, slice(2, None, -1)),
    "rgba16": ("u2", 4, slice(0, 3)),
    "bgra16": ("u2", 4, slice(2, None, -1)),
    "mono8": ("u1", 1, 0),
    "mono16": ("u2", 1, 0),
    "8UC1": ("u1", 1, 0),
    "8UC3": ("u1", 3, slice(2, None, -1)),
    "8UC4": ("u1", 4, slice(2, None, -1)),
    "yuv422": ("u1", 2, 1),
    "uyvy": ("u1", 2, 1),
    "yuv422_yuy2": ("u1", 2, 0),
    "yuyv": ("u1", 2, 0),
}
# Encoding: sample type, and units in a metre (REP 118).
DEPTH_ENCODINGS = {"16UC1": ("u2", 1000.0), "mono16": ("u2", 1000.0), "32FC1": ("f4", 1.0)}
MAX_IMAGE_BYTES = 128 * 2**20
_MOST_MASKED = 0.7
_PNG_SIGNATURE = b"\x89PNG"


def colour_from_message(message: Any) -> np.ndarray:
    """8-bit RGB (height, width, 3) or gray (height, width)."""
    if not hasattr(message, "encoding"):
        return colour_from_file(bytes(message.data), "the compressed colour image")
    if message.encoding not in _COLOUR:
        raise unknown_choice("colour encoding", message.encoding, _COLOUR)
    kind, channels, wanted = _COLOUR[message.encoding]
    pixels = _samples(message, "colour", kind, channels)[..., wanted]
    return np.ascontiguousarray(pixels if kind == "u1" else pixels >> 8, np.uint8)


def depth_from_message(message: Any, unit_m: float = 0.0) -> np.ndarray:
    """Metres, with NaN for unknown. A `unit_m` of 0 is the encoding's own."""
    if not hasattr(message, "encoding"):
        return _compressed_depth(message, 1 / unit_m if unit_m else 1000.0)
    if message.encoding not in DEPTH_ENCODINGS:
        raise unknown_choice("depth encoding", message.encoding, DEPTH_ENCODINGS)
    kind, units_per_metre = DEPTH_ENCODINGS[message.encoding]
    return to_metres(
        _samples(message, "depth", kind, 1)[..., 0], 1 / unit_m if unit_m else units_per_metre
    )


def colour_from_file(content: bytes, name: str) -> np.ndarray:
    image = _open(content, name, "colour")
    if image.mode.startswith("I"):
        return (np.asarray(image) >> 8).astype(np.uint8)
    return np.asarray(image.convert("L"))


def depth_from_file(content: bytes, name: str, units_per_metre: float) -> np.ndarray:
    """Whole numbers are in the given units, floats in metres."""
    image = _open(content, name, "depth")
    if image.mode == "F":
        return to_metres(np.asarray(image), 1.0)
    if not image.mode.startswith("I"):
        raise IteError(f"{name} is an 8-bit picture ({image.mode}); depth must be 16-bit gray")
    return to_metres(np.asarray(image), units_per_metre)


def read_mask(path: StrPath) -> np.ndarray:
    """True where the picture is black, as in OpenCV's masks: the pixels to ignore."""
    image = _open(read_bytes(path, max_bytes=MAX_IMAGE_BYTES), str(path), "mask")
    if image.mode.startswith("I"):
        levels = np.asarray(image)
    else:  # what was left transparent is not painted black
        paper = Image.new("RGBA", image.size, "white")
        levels = np.asarray(Image.alpha_composite(paper, image.convert("RGBA")).convert("L"))
    mask = levels <= levels.max() // 2  # a mask of 0 and 1 is as good as one of 0 and 255
    if mask.mean() > _MOST_MASKED:
        raise IteError(
            f"{path} hides {mask.mean():.0%} of the view: paint black only what is to be ignored"
        )
    return mask


def _samples(message: Any, what: str, kind: str, channels: int) -> np.ndarray:
    """(height, width, channels), without the rows' padding and in the message's byte order."""
    height, width, step = int(message.height), int(message.width), int(message.step)
    check_size(what, width, height)
    sample = np.dtype((">" if message.is_bigendian else "<") + kind)
    row_bytes = width * channels * sample.itemsize
    data = np.frombuffer(message.data, np.uint8)
    if step < row_bytes or data.size != height * step:
        raise IteError(
            f"corrupt {what} image: its {data.size} bytes and step of {step} do not make "
            f"{width} x {height} pixels of {message.encoding}; check the camera's driver"
        )
    rows = np.ascontiguousarray(data.reshape(height, step)[:, :row_bytes])
    return rows.view(sample).reshape(height, width, channels)


def _compressed_depth(message: Any, units_per_metre: float) -> np.ndarray:
    """image_transport's compressedDepth is a PNG behind a 12-byte header."""
    content = bytes(message.data)
    start = content.find(_PNG_SIGNATURE, 0, 16)
    if start < 0 or "32FC1" in message.format:
        raise IteError(
            f"cannot read depth compressed as {message.format!r}; record 16UC1 as PNG, or raw"
        )
    return depth_from_file(content[start:], "the compressed depth image", units_per_metre)


def _open(content: bytes, name: str, what: str) -> Image.Image:
    try:
        image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG", "PPM", "TIFF", "BMP"))
        check_size(what, *image.size)
        image.load()
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise IteError(f"{name} is corrupt or not an image; copy or record it again") from None
    return image
