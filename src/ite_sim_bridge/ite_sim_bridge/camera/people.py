"""People who cross the hall in front of the robot, some of them pushing a trolley.

The physics does not know them, so they give way to the camera.
"""

import math
from dataclasses import dataclass

import numpy as np

from ite_sim_bridge.camera.hall import PIECE_COLUMNS

_AHEAD_M = (0.7, 2.5)  # of the camera, when a crossing begins
_ASIDE_M = 3.0  # where it begins and ends, out of sight
_SPEED_M_S = (0.4, 1.4)
_PAUSE_S = (0.0, 3.0)
_SKEW_RAD = 0.5
_NEAREST_M = 0.7
_TROLLEY_SHARE = 0.3
_STEP_M = 0.65
_HIP_M = 0.85


@dataclass(frozen=True)
class _Crossing:
    start_s: float
    start_m: np.ndarray
    heading_rad: float
    speed_m_s: float
    colours: np.ndarray  # of trousers, shirt and trolley
    has_trolley: bool

    def pieces(self, time_s: float, camera_m: np.ndarray) -> list[tuple[float, ...]]:
        walked_m = self.speed_m_s * (time_s - self.start_s)
        along = np.array([math.cos(self.heading_rad), math.sin(self.heading_rad)])
        across = np.array([-along[1], along[0]])
        centre = self.start_m + walked_m * along
        ahead_m, aside_m = (centre - camera_m) @ along, (centre - camera_m) @ across
        room_m = _NEAREST_M * min(1.0, 2.0 - abs(ahead_m) / 1.5)
        centre += across * math.copysign(max(room_m - abs(aside_m), 0.0), aside_m)
        swing_m = _STEP_M / 3 * math.sin(math.pi * walked_m / _STEP_M)
        # Forward and left of the centre, half length, half width, bottom, top, colour.
        boxes = [
            (swing_m, 0.1, 0.08, 0.07, 0.0, _HIP_M, 0),
            (-swing_m, -0.1, 0.08, 0.07, 0.0, _HIP_M, 0),
            (0.0, 0.0, 0.12, 0.22, _HIP_M, 1.7, 1),
            *[(0.6, 0.0, 0.17, 0.15, 0.06, 0.8, 2)] * self.has_trolley,
        ]
        rows = []
        for forward, left, length, width, bottom, top, colour in boxes:
            x, y = centre + forward * along + left * across
            shape = (x, y, length, width, top, self.heading_rad)
            rows.append((*shape, *self.colours[colour], bottom, x, y))
        return rows


class People:
    """The same seed, times and path give the same crossings."""

    def __init__(self, count: int, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 2])
        self._crossings: list[_Crossing | None] = [None] * count

    def pieces(self, time_s: float, camera_m: np.ndarray, heading_rad: float) -> np.ndarray:
        rows = []
        for index, crossing in enumerate(self._crossings):
            if not crossing or (time_s - crossing.start_s) * crossing.speed_m_s > 2 * _ASIDE_M:
                crossing = self._crossings[index] = self._begin(time_s, camera_m, heading_rad)
            if time_s >= crossing.start_s:
                rows += crossing.pieces(time_s, camera_m[:2])
        return np.array(rows).reshape(-1, PIECE_COLUMNS)

    def _begin(self, time_s: float, camera_m: np.ndarray, heading_rad: float) -> _Crossing:
        rng = self._rng
        course_rad = heading_rad + rng.choice([-1, 1]) * math.pi / 2
        course_rad += rng.uniform(-_SKEW_RAD, _SKEW_RAD)
        ahead, along = (np.array([math.cos(a), math.sin(a)]) for a in (heading_rad, course_rad))
        return _Crossing(
            start_s=time_s + rng.uniform(*_PAUSE_S),
            start_m=camera_m[:2] + rng.uniform(*_AHEAD_M) * ahead - _ASIDE_M * along,
            heading_rad=course_rad,
            speed_m_s=rng.uniform(*_SPEED_M_S),
            colours=rng.uniform(0.25, 1.0, (3, 3)),
            has_trolley=rng.random() < _TROLLEY_SHARE,
        )
