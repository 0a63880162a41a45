"""The servos' measured load beside the one that was rehearsed."""

import math

import numpy as np

MEMORY_S = 6.0
LEAST_S = 2.0  # of driving: two strides
# Beyond this the self-model is wrong, which a new fit mends better than a smaller stroke.
MOST_EXCESS = 1.4


class LoadMeter:
    """Running mean squares. A servo may be read seldom, or never."""

    def __init__(self, joint_count: int) -> None:
        self._squares, self._readings = np.zeros((2, joint_count))
        self._rehearsed_squares_s = self._seconds = 0.0

    def add_measured(self, loads: np.ndarray) -> None:
        self._squares += np.nan_to_num(loads) ** 2
        self._readings += np.isfinite(loads)

    def add_rehearsed(self, hottest_load: float, seconds: float) -> None:
        kept = math.exp(-seconds / MEMORY_S)
        self._squares, self._readings = kept * self._squares, kept * self._readings
        self._rehearsed_squares_s = kept * self._rehearsed_squares_s + hottest_load**2 * seconds
        self._seconds = kept * self._seconds + seconds

    @property
    def excess(self) -> float | None:
        """The hottest servo's RMS load over the rehearsed one, from 1 up; None until known."""
        read = self._readings > 5
        if self._seconds < LEAST_S or not self._rehearsed_squares_s or not read.any():
            return None
        measured = (self._squares[read] / self._readings[read]).max()
        ratio = math.sqrt(measured * self._seconds / self._rehearsed_squares_s)
        return min(max(ratio, 1.0), MOST_EXCESS)
