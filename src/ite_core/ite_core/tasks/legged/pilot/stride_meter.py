"""The body's motion over its last stride, in which the sway of a gait cancels."""

import cmath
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
    """It measures in the plane of the body's recent mean attitude, so that neither a slope nor an
    odometry whose vertical drifts reads as tilt or as lost speed."""

    def __init__(self) -> None:
        self.tilt_rad = 0.0
        self._poses: deque[tuple[float, ...]] = deque(maxlen=512)  # time, x, y, z, heading
        self._level: np.ndarray | None = None  # the mean of the body's z axis

    def add(self, time_s: float, position_m: ArrayLike, quaternion_xyzw: ArrayLike) -> None:
        position, (x, y, z, w) = (
            np.asarray(position_m).tolist(),
            np.asarray(quaternion_xyzw).tolist(),
        )
        if not math.isfinite(time_s + sum(position) + x + y + z + w) or time_s <= self.latest_s:
            return
        up = np.array([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)])
        level = up if self._level is None else self._level
        self.tilt_rad = math.acos(min(max(up @ level / math.hypot(*up), -1), 1))
        level = level + min(time_s - self.latest_s, 1) / LEVEL_MEMORY_S * (up - level)
        self._level = level / math.hypot(*level)
        ahead = self._flattened(1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y))
        yaw = cmath.phase(ahead)
        last_yaw = self._poses[-1][-1] if self._poses else yaw
        self._poses.append((time_s, *position, last_yaw + wrapped(yaw - last_yaw)))
        while len(self._poses) > 2 and self._poses[1][0] <= time_s - PERIOD_S:
            self._poses.popleft()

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
        times_s, x_m, y_m, _, yaws = np.array(self._poses).T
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
        *path, turn = (c[-1] - np.interp(times_s[-1] - PERIOD_S, times_s, c) for c in columns)
        moved = self._flattened(*path) * cmath.exp(-1j * pose[2])
        return Stride(float(times_s[-1]), np.array([moved.real, moved.imag, turn]) / PERIOD_S)

    def _flattened(self, x: float, y: float, z: float) -> complex:
        """x + i y of a vector v, after the shortest rotation that takes the level l to z.

        By Rodrigues' formula that is v - l (v . l + v_z) / (1 + l_z).
        """
        assert self._level is not None
        lx, ly, lz = self._level.tolist()
        return complex(x, y) - complex(lx, ly) * (x * lx + y * ly + z * lz + z) / max(1 + lz, 1e-6)


def wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % math.tau - math.pi
