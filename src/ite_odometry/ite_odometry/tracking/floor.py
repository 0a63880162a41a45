"""The floor in a depth image: the largest plane that faces up.

On a plane, inverse depth is linear in the image: 1 / z = -normal . (x / z, y / z, 1) / height.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ite_odometry.tracking.pyramid import INVERSE, INVERSE_DV, Level

_STEEPEST_COSINE = math.cos(math.radians(45))
_LEAST_SHARE = 0.06  # of the image
_TRIES = 40
_NOISE = 0.008  # 1/m
_ROUGHNESS = 0.015  # of the inverse depth: 4 mm under a camera 0.26 m up


class Floor(NamedTuple):
    up: np.ndarray  # its normal, in the camera's axes
    height_m: float  # of the camera above it
    pixels: np.ndarray


def find_floor(level: Level, up: np.ndarray) -> Floor | None:
    """`up` is roughly where the vertical points, in the camera's axes."""
    plane, pixels = _refined(level.image, level.lens, _largest_plane(level.image, level.lens, up))
    if np.count_nonzero(pixels) < _LEAST_SHARE * pixels.size or not _faces(plane, up):
        return None
    height_m = 1 / math.hypot(*plane)
    return Floor(-plane * height_m, height_m, pixels)


@njit(cache=True, error_model="numpy")
def _largest_plane(image: np.ndarray, lens: np.ndarray, up: np.ndarray) -> np.ndarray:
    """By RANSAC on a thinned image. NaN if there is none."""
    height, width = image.shape[:2]
    samples, count = np.empty((height * width, 3)), 0
    for v in range(1, height - 1, 3):
        for u in range(1, width - 1, 3):
            x, y = (u - lens[2]) / lens[0], (v - lens[3]) / lens[1]
            if not np.isnan(image[v, u, INVERSE_DV]) and up[0] * x + up[1] * y + up[2] < 0.1:
                samples[count, 0], samples[count, 1], samples[count, 2] = x, y, image[v, u, INVERSE]
                count += 1
    best, most, state = np.full(3, np.nan), 0, 1
    for _ in range(_TRIES if count > 3 else 0):
        sums = np.zeros(9)
        for _ in range(3):
            state = state * 48271 % 2147483647  # the same tries for the same image
            x, y, inverse = samples[state % count]
            _add(sums, x, y, inverse)
        plane, inliers = _solved(sums), 0
        for row in range(count if _faces(plane, up) else 0):
            inliers += _is_on(plane, samples[row, 0], samples[row, 1], samples[row, 2], 1.0)
        if inliers > most:
            best, most = plane, inliers
    return best


@njit(cache=True, error_model="numpy")
def _refined(
    image: np.ndarray, lens: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares plane through the pixels near `best`, and those pixels."""
    height, width = image.shape[:2]
    pixels = np.zeros((height, width), np.bool_)
    for slack in (2.0, 1.0, 1.0):
        sums, slope = np.zeros(9), best[1] / lens[1]
        for v in range(1, height - 1):
            for u in range(1, width - 1):
                x, y = (u - lens[2]) / lens[0], (v - lens[3]) / lens[1]
                # The slope tells the floor from the foot of something that stands on it.
                is_flat = abs(image[v, u, INVERSE_DV] - slope) < 0.3 * abs(slope) + _NOISE / 2
                pixels[v, u] = is_flat and _is_on(best, x, y, image[v, u, INVERSE], slack)
                if pixels[v, u]:
                    _add(sums, x, y, image[v, u, INVERSE])
        best = _solved(sums)
    return best, pixels


@njit(inline="always")
def _is_on(plane: np.ndarray, x: float, y: float, inverse: float, slack: float) -> bool:
    error = plane[0] * x + plane[1] * y + plane[2] - inverse
    return abs(error) < slack * (_NOISE + _ROUGHNESS * inverse)


@njit(cache=True, error_model="numpy")
def _faces(plane: np.ndarray, up: np.ndarray) -> bool:
    along = plane[0] * up[0] + plane[1] * up[1] + plane[2] * up[2]
    return -along > _STEEPEST_COSINE * math.sqrt(plane[0] ** 2 + plane[1] ** 2 + plane[2] ** 2)


@njit(inline="always")
def _add(sums: np.ndarray, x: float, y: float, z: float) -> None:
    for index, value in enumerate((1.0, x, y, 1.0 * z, x * x, x * y, y * y, x * z, y * z)):
        sums[index] += value


@njit(cache=True, error_model="numpy")
def _solved(sums: np.ndarray) -> np.ndarray:
    """The least-squares a, b, c of z = a x + b y + c."""
    n = sums[0]
    x, y, z = sums[1] / n, sums[2] / n, sums[3] / n
    xx, xy, yy = sums[4] / n - x * x, sums[5] / n - x * y, sums[6] / n - y * y
    xz, yz, determinant = sums[7] / n - x * z, sums[8] / n - y * z, xx * yy - xy * xy
    a, b = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
    return np.array([a, b, z - a * x - b * y])
