"""A camera's calibration, and putting images into the one pinhole view that the tracker assumes."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import open3d as o3d
from numba import njit

from ite_core.errors import IteError, unknown_choice
from ite_odometry.frames import Frame, Intrinsics, check_size, gray_at

_LENS_MODELS = ("plumb_bob", "rational_polynomial", "equidistant")
_NEGLIGIBLE_PX = 0.3
_FARTHEST_M = 100.0


@dataclass(frozen=True)
class Calibration:
    intrinsics: Intrinsics
    distortion: tuple[float, ...] = ()  # OpenCV's k1, k2, p1, p2, k3, k4, k5, k6
    is_fisheye: bool = False  # then they are Kannala and Brandt's k1 to k4

    @classmethod
    def from_message(cls, info: Any, image_shape: tuple[int, ...]) -> "Calibration":
        """From sensor_msgs/CameraInfo. ROS 1 bags spell its arrays in capitals."""
        k, d = (info.k, info.d) if hasattr(info, "k") else (info.K, info.D)
        lens = (float(k[0]), float(k[4]), float(k[2]), float(k[5]))
        intrinsics = Intrinsics(
            int(info.width or image_shape[1]), int(info.height or image_shape[0]), *lens
        )
        is_fisheye = info.distortion_model == "equidistant"  # bent even if they are all zero
        if not np.any(d) and not is_fisheye:
            return cls(intrinsics)
        if info.distortion_model not in _LENS_MODELS:
            raise unknown_choice("distortion model", info.distortion_model, _LENS_MODELS)
        if not np.isfinite(d).all():
            raise IteError("the distortion coefficients are not finite; calibrate the camera")
        return cls(intrinsics, tuple(map(float, d[:8])), is_fisheye)


def undistort(frame: Frame, lens: Calibration, *, depth_too: bool = True) -> Frame:
    source = _distorted_pixels(frame.intrinsics, lens.distortion, lens.is_fisheye)
    if source is None:
        return frame
    gray, depth_m = _remapped(frame.gray, frame.depth_m, source, depth_too)
    return replace(frame, gray=gray, depth_m=depth_m)


@njit(cache=True)
def _remapped(
    gray: np.ndarray, depth_m: np.ndarray, source: np.ndarray, depth_too: bool
) -> tuple[np.ndarray, np.ndarray]:
    """What the colour camera does not see loses its depth."""
    height, width = gray.shape
    new_gray, new_depth_m = np.empty_like(gray), depth_m.copy()
    for row in range(height):
        for column in range(width):
            v, u = source[0, row, column], source[1, row, column]
            new_gray[row, column] = gray_at(gray, u, v)
            if not (0 <= v <= height - 1 and 0 <= u <= width - 1):
                new_depth_m[row, column] = np.nan
            elif depth_too:
                new_depth_m[row, column] = depth_m[int(v + 0.5), int(u + 0.5)]
    return new_gray, new_depth_m


@lru_cache(maxsize=2)
def _distorted_pixels(
    view: Intrinsics, distortion: tuple[float, ...], is_fisheye: bool
) -> np.ndarray | None:
    """Where the lens puts each ideal pixel (rows, columns), or None if that is where it is."""
    ideal = np.mgrid[: view.height, : view.width]
    x, y = (ideal[1] - view.cx) / view.fx, (ideal[0] - view.cy) / view.fy
    r2 = x * x + y * y
    if is_fisheye:
        # The radius is a (1 + k1 a^2 + k2 a^4 + ...), for a ray at the angle a to the axis.
        radius = np.sqrt(r2 + 1e-18)
        angle = np.arctan(radius)
        radial = angle * np.polyval([*distortion[3::-1], 1.0], angle**2) / radius
        p1 = p2 = 0.0
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = (*distortion, *[0.0] * 8)[:8]
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    columns = (x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)) * view.fx + view.cx
    rows = (y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)) * view.fy + view.cy
    source = np.nan_to_num(np.stack([rows, columns]), nan=-1.0)
    return source if np.abs(source - ideal).max() > _NEGLIGIBLE_PX else None


def _tensor(array: np.ndarray) -> o3d.core.Tensor:
    return o3d.core.Tensor.from_numpy(np.ascontiguousarray(array))


def register_depth(
    depth_m: np.ndarray, depth_view: Intrinsics, colour_view: Intrinsics, depth_pose: np.ndarray
) -> np.ndarray:
    """Depth as the colour camera would see it. `depth_pose` is in the colour optical frame."""
    depth_view = depth_view.resized(*depth_m.shape[::-1])
    # Pixels smaller than the depth camera's would leave holes between its points.
    scale = min(1.0, 0.9 * depth_view.fx / colour_view.fx)
    size = (round(colour_view.width * scale), round(colour_view.height * scale))
    check_size("registered depth", *size)
    cloud = o3d.t.geometry.PointCloud.create_from_depth_image(
        o3d.t.geometry.Image(_tensor(np.nan_to_num(depth_m))),
        _tensor(depth_view.matrix),
        depth_scale=1.0,
        depth_max=_FARTHEST_M,
    )
    if cloud.is_empty():
        return np.full(size[::-1], np.nan, np.float32)
    matrix, pose = _tensor(colour_view.resized(*size).matrix), _tensor(depth_pose)
    image = cloud.project_to_depth_image(*size, matrix, pose, 1.0, _FARTHEST_M)
    registered = image.as_tensor().numpy()[..., 0]
    return np.where(registered > 0, registered, np.float32(np.nan))
