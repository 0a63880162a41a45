"""Measures the slope ahead."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ite_adaptation_node.sensing.track import Track
from ite_core.control.oscillator import PERIOD_S

WINDOW_S = 2 * PERIOD_S  # Whole periods, over which the gait's own accelerations cancel.
SHORTEST_PATH_M = 0.1


class Inclinometer:
    """The vertical comes from an accelerometer if there is one, else it is the odometry's z."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._forces: deque[tuple[float, np.ndarray]] = deque()

    def hear_accelerometer(self, time_s: float, body_m_s2: Sequence[float]) -> None:
        pose = self._track.latest
        if pose and all(map(math.isfinite, body_m_s2)) and any(body_m_s2):
            self._forces.append((time_s, pose.to_world(np.array(body_m_s2))))
            while not 0 <= time_s - self._forces[0][0] < WINDOW_S:
                self._forces.popleft()

    def slope_deg(self) -> float | None:
        """Positive uphill; None until there is a path to tell from."""
        end = self._track.latest
        start = self._track.at(end.time_s - WINDOW_S) if end else None
        if start is None or end is None:
            return None
        vertical = np.array([0.0, 0.0, 1.0])
        if self._forces and end.time_s - self._forces[-1][0] < WINDOW_S:
            vertical = np.mean([force for _, force in self._forces], axis=0)
        # The path lies along the ground, whereas a walking body may hold its nose high or low.
        path_m = end.position_m - start.position_m
        ahead = path_m if path_m @ end.forward > SHORTEST_PATH_M else start.forward + end.forward
        lengths = np.linalg.norm(ahead) * np.linalg.norm(vertical)
        if not lengths:
            return None
        return math.degrees(math.asin(np.clip(ahead @ vertical / lengths, -1.0, 1.0)))
