"""The body's motion over its last stride, in which the sway of a gait cancels."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import PERIOD_S

LONGEST_GAP_S = 0.45  # between poses, within a stride that still counts as measured
LEVEL_MEMORY_S = 10.0


class Stride(NamedTuple):
    end_s: float
    twist: np.ndarray  # forward and sideways in m/s along the mean heading, and turn in rad/s


class StrideMeter:
    def __init__(self) -> None:
        self.tilt_rad = 0.0  # from the recent mean attitude, so that a slope is no tilt
        self._poses: deque[tuple[float, float, float, float]] = deque(maxlen=512)
        self._level: np.ndarray | None = None

    def add(self, time_s: float, position_m: ArrayLike, quaternion_xyzw: ArrayLike) -> None:
        (x_m, y_m, _), (x, y, z, w) = np.asarray(position_m), np.asarray(quaternion_xyzw)
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        last_s, last_yaw = (self._poses[-1][0], self._poses[-1][3]) if self._poses else (None, yaw)
        if not math.isfinite(time_s + x_m + y_m + yaw) or (last_s is not None and time_s <= last_s):
            return
        self._poses.append((time_s, x_m, y_m, last_yaw + wrapped(yaw - last_yaw)))
        while len(self._poses) > 2 and self._poses[1][0] <= time_s - PERIOD_S:
            self._poses.popleft()
        up = np.array([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)])
        level = up if self._level is None else self._level
        self.tilt_rad = math.acos(min(max(up @ level / np.linalg.norm(level), -1), 1))
        share = 0 if last_s is None else min(time_s - last_s, 1) / LEVEL_MEMORY_S
        self._level = level + share * (up - level)

    def clear(self) -> None:
        """The next pose does not continue the path."""
        self._poses.clear()
        self._level, self.tilt_rad = None, 0.0

    @property
    def latest_s(self) -> float:
        return self._poses[-1][0] if self._poses else -math.inf

    @property
    def pose(self) -> tuple[float, float, float] | None:
        """The latest x and y, and the last stride's mean heading, which does not wrap."""
        if not self._poses:
            return None
        times_s, x_m, y_m, yaws = np.array(self._poses).T
        instants_s = times_s[-1] - np.arange(0.5, 16) / 16 * PERIOD_S
        return float(x_m[-1]), float(y_m[-1]), float(np.interp(instants_s, times_s, yaws).mean())

    @property
    def stride(self) -> Stride | None:
        pose = self.pose
        if pose is None or self._poses[0][0] > self.latest_s - PERIOD_S:
            return None
        times_s, *columns = np.array(self._poses).T
        if np.diff(times_s).max() > LONGEST_GAP_S:
            return None
        dx, dy, turn = (c[-1] - np.interp(times_s[-1] - PERIOD_S, times_s, c) for c in columns)
        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        moved = np.array([cos * dx + sin * dy, cos * dy - sin * dx, turn])
        return Stride(float(times_s[-1]), moved / PERIOD_S)


def wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % math.tau - math.pi
