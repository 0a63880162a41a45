"""An RGB-D frame as the tracker takes it, whatever camera or file it came from."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from PIL import Image

from ite_core.errors import IteError

MIN_SIDE_PX = 48
MAX_SIDE_PX = 4096
_MAX_WORKING_PIXELS = 424 * 320  # larger images are halved until they fit
_SHAPE_TOLERANCE = 0.02

Lens = tuple[float, float, float, float]  # fx, fy, cx, cy


@dataclass(frozen=True)
class Intrinsics:
    """A pinhole camera, in pixels. Pixel centres have whole coordinates."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    def __post_init__(self) -> None:
        lens = (self.fx, self.fy, self.cx, self.cy)
        listed = "fx fy cx cy = " + " ".join(f"{value:g}" for value in lens)
        if not all(map(math.isfinite, lens)) or min(self.fx, self.fy) < 1:
            raise IteError(f"the intrinsics are empty or invalid ({listed}); calibrate the camera")
        if not (0 < self.cx < self.width * 0.9 and 0 < self.cy < self.height * 0.9):
            raise IteError(
                f"the intrinsics ({listed}) do not fit a {self.width} x {self.height} image; "
                "give those of this resolution"
            )

    @property
    def matrix(self) -> np.ndarray:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])

    def resized(self, width: int, height: int) -> "Intrinsics":
        """The same view at another resolution."""
        x, y = width / self.width, height / self.height
        cx, cy = (self.cx + 0.5) * x - 0.5, (self.cy + 0.5) * y - 0.5
        return Intrinsics(width, height, self.fx * x, self.fy * y, cx, cy)

    def halved(self) -> "Intrinsics":
        """The view after merging 2 x 2 pixels, which drops an odd last row or column."""
        cx, cy = (self.cx - 0.5) / 2, (self.cy - 0.5) / 2
        return Intrinsics(self.width // 2, self.height // 2, self.fx / 2, self.fy / 2, cx, cy)


@dataclass(frozen=True)
class Frame:
    time_s: float
    gray: np.ndarray  # float32, 0 to 1
    depth_m: np.ndarray  # float32 and registered to `gray`; NaN is unknown
    intrinsics: Intrinsics
    depth_delay_s: float = 0.0  # the depth image's stamp minus the colour image's
    registration_doubt: str = ""  # why depth may not line up with `gray` after all


@dataclass(frozen=True)
class BadFrame:
    """An instant whose images could not be read."""

    time_s: float
    problem: str


def make_frame(
    time_s: float,
    colour: np.ndarray,
    depth_m: np.ndarray,
    intrinsics: Intrinsics,
    depth_delay_s: float = 0.0,
) -> Frame:
    """Bring 8-bit RGB or gray, registered depth and intrinsics to one size that tracks quickly."""
    colour_size, depth_size = colour.shape[1::-1], depth_m.shape[::-1]
    check_size("colour", *colour_size)
    check_size("depth", *depth_size)
    _check_same_shape("depth", depth_size, colour_size, "use depth that is registered to colour")
    calibrated_size = (intrinsics.width, intrinsics.height)
    _check_same_shape("the intrinsics", calibrated_size, colour_size, "calibrate this resolution")
    width, height = min(colour_size, depth_size)
    while width * height > _MAX_WORKING_PIXELS and min(width, height) >= 2 * MIN_SIDE_PX:
        width, height = width // 2, height // 2
    gray = Image.fromarray(colour).convert("L").resize((width, height), Image.Resampling.BOX)
    if depth_size != (width, height):
        # Averaging would invent surfaces between near and far ones.
        rows = ((np.arange(height) + 0.5) * depth_size[1] / height).astype(int)
        columns = ((np.arange(width) + 0.5) * depth_size[0] / width).astype(int)
        depth_m = depth_m[rows][:, columns]
    return Frame(
        time_s,
        np.asarray(gray) * np.float32(1 / 255),
        np.ascontiguousarray(depth_m, np.float32),
        intrinsics.resized(width, height),
        depth_delay_s,
    )


def to_metres(depth: np.ndarray, units_per_metre: float) -> np.ndarray:
    """Float32 metres, with NaN for every way that cameras say "unknown" (REP 118)."""
    with np.errstate(invalid="ignore", over="ignore"):
        depth_m = depth.astype(np.float32) * np.float32(1 / units_per_metre)
        unknown = ~((depth_m > 0) & (depth_m < np.inf))
    if depth.dtype.kind in "ui":
        unknown |= depth == 65535  # saturated
    depth_m[unknown] = np.nan
    return depth_m


@njit(inline="always")
def gray_at(gray: np.ndarray, u: float, v: float) -> float:
    """Bilinear, for use in kernels. Outside the image it is the nearest border's."""
    u, v = min(max(u, 0.0), gray.shape[1] - 1.001), min(max(v, 0.0), gray.shape[0] - 1.001)
    left, top = int(u), int(v)
    a, b = u - left, v - top
    upper = (1 - a) * gray[top, left] + a * gray[top, left + 1]
    return (1 - b) * upper + b * ((1 - a) * gray[top + 1, left] + a * gray[top + 1, left + 1])


def check_size(what: str, width: int, height: int) -> None:
    if min(width, height) < MIN_SIDE_PX or max(width, height) > MAX_SIDE_PX:
        raise IteError(
            f"the {what} image is {width} x {height}; "
            f"each side must have {MIN_SIDE_PX} to {MAX_SIDE_PX} pixels"
        )


def _check_same_shape(
    what: str, size: tuple[int, ...], colour_size: tuple[int, ...], remedy: str
) -> None:
    if abs(size[0] * colour_size[1] / (size[1] * colour_size[0]) - 1) > _SHAPE_TOLERANCE:
        raise IteError(
            f"mismatched sizes: colour is {colour_size[0]} x {colour_size[1]} and {what} "
            f"{size[0]} x {size[1]}, another aspect ratio; {remedy}"
        )
