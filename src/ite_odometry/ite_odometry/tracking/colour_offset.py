"""Where the colour image lies on depth that is not registered to it, from the outlines of things.

A step in depth is nearly always an edge in colour too. The colour camera sees the depth pixel
(u, v), measured from the centre, at zoom * (u, v) + shift + (focal length * baseline / depth, 0).
Every offset on a grid is scored by the gray gradient that it lays across the steps.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import njit

from ite_odometry.frames import Frame, gray_at

_ZOOMS = np.arange(0.84, 1.17, 0.02)
_BASELINES_M = np.array([-0.05, -0.025, 0.0, 0.025, 0.05])
_SHIFTS = np.arange(-8, 9)  # in steps of the image's width / _COLUMNS
_COLUMNS = 160
_STEP_SHARE = 0.1  # of the inverse depth
_WIDEST_HOLE = 6  # the projector's shadow lies between an outline and what is behind it
_MOST_STEPS, _FEWEST_STEPS = 300, 20  # the fewest along each axis
_LOOKS = 10  # the cameras do not move on each other, so the search ends
_NEW_VIEW_SHARE = 0.25  # of the steps, which must be elsewhere than at the last look
_LEAST_GAIN = 1.5  # of the best score above chance, over the best of the registered ones
_LEAST_PEAK = 3.8  # standard deviations of the scores


class Offset(NamedTuple):
    zoom: float
    baseline_m: float
    shift_x: float  # shares of the image's width
    shift_y: float

    def applied(self, frame: Frame) -> Frame:
        """The frame with its colour on its depth. What colour does not see loses its depth."""
        view = frame.intrinsics
        shift = (self.shift_x * view.width, self.shift_y * view.width)
        gray, depth_m = _resampled(
            frame.gray, frame.depth_m, self.zoom, view.fx * self.baseline_m, *shift
        )
        return replace(frame, gray=gray, depth_m=depth_m)


class OffsetSearch:
    """`offset` is None while the images seem registered."""

    def __init__(self) -> None:
        self.offset: Offset | None = None
        self._looks: list[np.ndarray] = []  # each one's score for every offset
        self._last_steps: set[tuple[float, ...]] = set()

    @property
    def is_over(self) -> bool:
        return len(self._looks) >= _LOOKS

    def look(self, frame: Frame) -> None:
        stride = max(1, round(frame.gray.shape[1] / _COLUMNS))
        height, width = (side // stride for side in frame.gray.shape)
        steps = _depth_steps(1 / frame.depth_m[::stride, ::stride][:height, :width])
        if np.bincount(steps[:, 3].astype(int), minlength=2).min() < _FEWEST_STEPS:
            return
        places = set(map(tuple, (steps[:, :2] // 4).tolist()))
        if len(places - self._last_steps) < _NEW_VIEW_SHARE * len(places):
            return
        self._last_steps = places
        blocks = frame.gray[: height * stride, : width * stride].reshape(height, stride, -1, stride)
        gray = blocks.mean(axis=(1, 3))
        slopes = np.abs(np.stack(np.gradient(gray)[::-1]))
        strength = slopes / (slopes + 2 * slopes.mean() + 1e-6)  # no one bright edge decides
        thinned = steps[:: 1 + len(steps) // _MOST_STEPS].copy()
        parallaxes = _BASELINES_M * frame.intrinsics.fx / stride
        scores = _scored(thinned, strength - strength.mean(), _ZOOMS, parallaxes, _SHIFTS)
        self._looks.append(scores - scores.mean())
        # One blurred or bare view can mislead, so the offset must hold without any one of them.
        total = np.sum(self._looks, axis=0)
        holds = all(self._best(total - look, width) for look in self._looks)
        self.offset = self._best(total, width) if holds else None

    def _best(self, scores: np.ndarray, width: int) -> Offset | None:
        zoom, baseline, row, column = np.unravel_index(scores.argmax(), scores.shape)
        middle = tuple(slice(side // 2 - 1, side // 2 + 2) for side in scores.shape)
        if scores.max() <= max(_LEAST_PEAK * scores.std(), _LEAST_GAIN * scores[middle].max()):
            return None
        shift = (_SHIFTS[column] / width, _SHIFTS[row] / width)
        return Offset(*map(float, (_ZOOMS[zoom], _BASELINES_M[baseline], *shift)))


@njit(cache=True)
def _depth_steps(inverse: np.ndarray) -> np.ndarray:
    """Rows of u, v, the nearer side's inverse depth, and the axis that crosses the step."""
    steps, count = np.empty((2 * inverse.size, 4)), 0
    for axis in range(2):
        image = inverse.copy() if axis == 0 else inverse.T.copy()
        for line in range(image.shape[0]):
            last = -_WIDEST_HOLE - 1
            for at in range(image.shape[1]):
                if not image[line, at] > 0:
                    continue
                if at - last <= _WIDEST_HOLE:
                    before, here = image[line, last], image[line, at]
                    if abs(here - before) > _STEP_SHARE * max(here, before) + 0.03 * (at - last):
                        edge = at - 0.5 if here > before else last + 0.5
                        steps[count, axis], steps[count, 1 - axis] = edge, line
                        steps[count, 2], steps[count, 3] = max(here, before), axis
                        count += 1
                last = at
    return steps[:count]


@njit(cache=True, fastmath=True)
def _scored(
    steps: np.ndarray,
    strength: np.ndarray,
    zooms: np.ndarray,
    parallaxes: np.ndarray,
    shifts: np.ndarray,
) -> np.ndarray:
    _, height, width = strength.shape
    scores = np.zeros((len(zooms), len(parallaxes), len(shifts), len(shifts)))
    for z in range(len(zooms)):
        for p in range(len(parallaxes)):
            for step in steps:
                u = (step[0] - (width - 1) / 2) * zooms[z] + width / 2 + parallaxes[p] * step[2]
                v = (step[1] - (height - 1) / 2) * zooms[z] + height / 2
                left, top = int(np.floor(u)) + shifts[0], int(np.floor(v)) + shifts[0]
                axis = int(step[3])
                for row in range(max(0, -top), min(len(shifts), height - top)):
                    for column in range(max(0, -left), min(len(shifts), width - left)):
                        scores[z, p, row, column] += strength[axis, top + row, left + column]
    return scores


@njit(cache=True, error_model="numpy")
def _resampled(
    gray: np.ndarray, depth_m: np.ndarray, zoom: float, parallax: float, right: float, down: float
) -> tuple[np.ndarray, np.ndarray]:
    height, width = gray.shape
    moved, kept_m = np.empty_like(gray), depth_m.copy()
    for row in range(height):
        for column in range(width):
            z = depth_m[row, column]
            u = (column - (width - 1) / 2) * zoom + (width - 1) / 2 + right
            u += parallax / z if z > 0 else 0.0
            v = (row - (height - 1) / 2) * zoom + (height - 1) / 2 + down
            if not (0 <= u < width - 1 and 0 <= v < height - 1):
                kept_m[row, column] = np.nan
            moved[row, column] = gray_at(gray, u, v)
    return moved, kept_m
