"""The body's twist averaged over one stride, in which its sway cancels. Imports no ROS."""

from collections import deque

import numpy as np

from ite_core.control.oscillator import PERIOD_S

UNKNOWN_VARIANCE = 1e6
# Until a whole stride is in, the sway is still in the mean: m/s, then rad/s.
_SWAY = np.repeat([0.2, 0.6], 3)


class StrideMean:
    """`twist` is in the body's axes. Its `covariance` includes its lag behind a change of speed."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        # Running totals, over the last two strides: seconds, 6 of motion, 6 of its variance.
        self._totals = deque([np.zeros(13)])
        self.twist, self.covariance = np.zeros(6), np.eye(6) * UNKNOWN_VARIANCE

    def add(self, elapsed_s: float, motion: np.ndarray, variances: np.ndarray) -> None:
        """`motion` is the step's translation and rotation vector in the body's axes."""
        if not 0 < elapsed_s < 2 * PERIOD_S:
            self.clear()
            return
        totals = self._totals
        totals.append(now := totals[-1] + np.concatenate([[elapsed_s], motion, variances]))
        while totals[1][0] <= now[0] - 2 * PERIOD_S:
            totals.popleft()
        stride = now - self._at(now[0] - PERIOD_S)
        self.twist = stride[1:7] / stride[0]
        before = self._at(now[0] - PERIOD_S / 2) - self._at(now[0] - 1.5 * PERIOD_S)
        lag = self.twist - before[1:7] / before[0] if before[0] > 0.99 * PERIOD_S else _SWAY
        self.covariance = np.diag(stride[7:] / stride[0] ** 2 + lag**2)

    def _at(self, time_s: float) -> np.ndarray:
        before = self._totals[0]
        for after in self._totals:
            if after[0] >= time_s:
                span_s = after[0] - before[0]
                return before + (after - before) * ((time_s - before[0]) / span_s if span_s else 0)
            before = after
        return before
