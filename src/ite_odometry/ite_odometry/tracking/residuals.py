"""The normal equations of one level: how a keyframe's points fit a frame at a given motion.

    texture residual  = gray(project(T p)) / gain - gray of p
    geometry residual = inverse depth(project(T p)) - 1 / depth of T p

Each is weighted by a Student's t whose scale comes from the residuals themselves, so that no
camera needs tuning. The motion is perturbed as T exp(step), in the keyframe's axes.
"""

import numpy as np
from numba import njit

from ite_odometry.tracking.pyramid import (
    GRAY,
    GRAY_DU,
    GRAY_DV,
    INVERSE,
    INVERSE_DU,
    INVERSE_DV,
    POINT_DEPTH_GRADIENT,
    POINT_GRAY,
    POINT_GRAY_GRADIENT,
    POINT_SALIENCE,
    in_space,
)

_FREEDOM = 4.0  # of the t distribution
_OCCLUSION_SHARE = 0.15  # a point whose depth is off by more than this share is hidden
# Reassociation lets sums vectorise; the other fast-math flags would drop the NaN tests.
_FAST = {"reassoc", "contract", "arcp", "nsz"}


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def texture_terms(
    points: np.ndarray, image: np.ndarray, lens: np.ndarray, motion: np.ndarray, occlusion: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Which points are in view, and for each its residual and gradient (keyframe axes)."""
    seen, terms = np.empty(len(points), np.uint32), np.empty((len(points), 4), np.float32)
    count, light, keyframe_light = 0, 1e-6, 1e-6
    for index in range(len(points)):
        x, y, z, u, v = _project(points, index, lens, motion)
        if not _inside(image, z, u, v):
            continue
        nearest = image[np.uintp(v + 0.5), np.uintp(u + 0.5), INVERSE]
        if occlusion and abs(nearest * z - 1) > _OCCLUSION_SHARE:
            continue
        du, dv = _bilinear(image, u, v, GRAY_DU), _bilinear(image, u, v, GRAY_DV)
        if np.isnan(du + dv):
            continue
        gx, gy, gz = in_space(du, dv, x, y, z, lens)
        _store(terms, count, _bilinear(image, u, v, GRAY), gx, gy, gz, motion)
        light += terms[count, 0]
        keyframe_light += points[index, POINT_GRAY]
        seen[count] = index
        count += 1
    for row in range(count):
        for column in range(4):
            terms[row, column] *= keyframe_light / light  # undoes a change of exposure
        terms[row, 0] -= points[seen[row], POINT_GRAY]
    return seen[:count], terms[:count]


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def geometry_terms(
    points: np.ndarray, image: np.ndarray, lens: np.ndarray, motion: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The same for depth, and how many more points fall on a surface far from their own."""
    seen, terms = np.empty(len(points), np.uint32), np.empty((len(points), 4), np.float32)
    count = conflicts = 0
    for index in range(len(points)):
        x, y, z, u, v = _project(points, index, lens, motion)
        if np.isnan(points[index, POINT_DEPTH_GRADIENT]) or not _inside(image, z, u, v):
            continue
        du, dv = _bilinear(image, u, v, INVERSE_DU), _bilinear(image, u, v, INVERSE_DV)
        if np.isnan(du):
            continue
        residual = _bilinear(image, u, v, INVERSE) - 1 / z
        if abs(residual) * z > _OCCLUSION_SHARE:
            conflicts += 1
            continue
        gx, gy, gz = in_space(du, dv, x, y, z, lens)
        _store(terms, count, residual, gx, gy, gz + 1 / (z * z), motion)
        seen[count] = index
        count += 1
    return seen[:count], terms[:count], conflicts


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def robust_scale(terms: np.ndarray, floor: float) -> float:
    """The scale of the t distribution that fits the residuals, by fixed-point iteration."""
    stride = 1 + len(terms) // 400
    scale, count = 0.0, 1e-9
    for row in range(0, len(terms), stride):
        scale += abs(terms[row, 0])
        count += 1
    variance = (scale / count) ** 2 + floor**2
    for _ in range(4):
        total = 0.0
        for row in range(0, len(terms), stride):
            square = terms[row, 0] ** 2
            total += square * (_FREEDOM + 1) / (_FREEDOM + square / variance)
        variance = max(total / count, floor**2)
    return variance**0.5


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def weighted_rows(
    points: np.ndarray,
    seen: np.ndarray,
    terms: np.ndarray,
    is_texture: bool,
    scale: float,
    sign: float,
    ripple: float,
) -> np.ndarray:
    """Rows [Jacobian, residual] times the root of their weight.

    The Jacobian is half of (the frame's + sign * the keyframe's). Their mean converges in fewer
    steps than either; their difference is noise. `ripple` adds a gradient of that size (per
    focal length) in each of four directions in turn.
    """
    own = POINT_GRAY_GRADIENT if is_texture else POINT_DEPTH_GRADIENT
    rows = np.empty((len(seen), 7))
    for row in range(len(seen)):
        index = seen[row]
        residual = terms[row, 0]
        root = np.sqrt((_FREEDOM + 1) / (_FREEDOM * scale * scale + residual * residual))
        root *= points[index, POINT_SALIENCE] if is_texture else 1.0
        gx = root * (terms[row, 1] + sign * points[index, own]) / 2
        gy = root * (terms[row, 2] + sign * points[index, own + 1]) / 2
        gz = root * (terms[row, 3] + sign * points[index, own + 2]) / 2
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        du = root * ripple / z * (1.0 if row & 1 else -1.0)
        dv = root * ripple / z * (1.0 if row & 2 else -1.0)
        gx, gy, gz = gx + du, gy + dv, gz - (du * x + dv * y) / z
        rows[row, 0], rows[row, 1], rows[row, 2] = gx, gy, gz
        rows[row, 3], rows[row, 4], rows[row, 5] = y * gz - z * gy, z * gx - x * gz, x * gy - y * gx
        rows[row, 6] = root * residual
    return rows


@njit(inline="always")
def _project(
    points: np.ndarray, index: int, lens: np.ndarray, motion: np.ndarray
) -> tuple[float, float, float, float, float]:
    px, py, pz = points[index, 0], points[index, 1], points[index, 2]
    x = motion[0, 0] * px + motion[0, 1] * py + motion[0, 2] * pz + motion[0, 3]
    y = motion[1, 0] * px + motion[1, 1] * py + motion[1, 2] * pz + motion[1, 3]
    z = motion[2, 0] * px + motion[2, 1] * py + motion[2, 2] * pz + motion[2, 3]
    return x, y, z, lens[0] * x / z + lens[2], lens[1] * y / z + lens[3]


@njit(inline="always")
def _inside(image: np.ndarray, z: float, u: float, v: float) -> bool:
    return (z > 0.01) & (u >= 1) & (u < image.shape[1] - 2) & (v >= 1) & (v < image.shape[0] - 2)


@njit(inline="always")
def _bilinear(image: np.ndarray, u: float, v: float, channel: int) -> float:
    left, top, one = np.uintp(u), np.uintp(v), np.uintp(1)
    a, b = u - left, v - top
    upper = (1 - a) * image[top, left, channel] + a * image[top, left + one, channel]
    lower = (1 - a) * image[top + one, left, channel] + a * image[top + one, left + one, channel]
    return (1 - b) * upper + b * lower


@njit(inline="always")
def _store(
    terms: np.ndarray, row: int, value: float, gx: float, gy: float, gz: float, motion: np.ndarray
) -> None:
    terms[row, 0] = value
    for axis in range(3):
        terms[row, 1 + axis] = motion[0, axis] * gx + motion[1, axis] * gy + motion[2, axis] * gz
