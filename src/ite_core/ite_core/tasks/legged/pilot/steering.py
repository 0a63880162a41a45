"""Follows a commanded twist with one gait, in a closed loop on the odometry."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ite_core.control.oscillator import PERIOD_S
from ite_core.control.twist import TURN
from ite_core.tasks.legged.pilot.correction import features
from ite_core.tasks.legged.pilot.option import Option
from ite_core.tasks.legged.pilot.polish import Bounds
from ite_core.tasks.legged.pilot.response import TILT, TWIST
from ite_core.tasks.legged.pilot.stride_meter import Stride, wrapped

CONTROL_RATE_PER_S = 2.5
GRID_ERROR = 0.05  # brisk paces: a smaller shortfall does not mean that a command is too fast
LAG_S = 0.15  # from a new control to the motion that it causes
HEADING_GAIN_PER_S = 0.8
HEADING_DEBT_RAD = 0.3  # A larger error is forgiven, unless the heading is to be held.
ROCKING_OF_EXPECTED, ROCKING_OF_BOUND = 1.5, 0.8


class Reading(NamedTuple):
    """One stride beside what was played in it. Twists are in brisk paces."""

    end_s: float
    seconds: float  # since the reading before it
    measured: np.ndarray
    rehearsed: np.ndarray
    features: np.ndarray
    unsteadiness: float  # how far the rehearsed twist moved within the stride


class Steering:
    """One stretch of driving, from a start or a change of gait."""

    def __init__(
        self, option: Option, brisk: np.ndarray, now_s: float, blend_s: float, leaning_rad: float
    ) -> None:
        self.option, self.blended_s = option, now_s + blend_s
        self._expected_tilt_rad = leaning_rad  # as it stood, or the most of the controls played
        self._brisk, self._now_s, self._read_s = brisk, now_s, now_s
        self._control: np.ndarray | None = None
        self._turn_rad_s = self._turned_rad = 0.0
        self._origin_rad: float | None = None  # the heading less the turn that was commanded
        # The time, the commanded turn so far, the rehearsed twist and the control's features.
        self._played: deque[np.ndarray] = deque(maxlen=256)

    def table(
        self, now_s: float, command: np.ndarray, bounds: Bounds, error_rad: float
    ) -> np.ndarray:
        """The stride to play now. `error_rad` is how far the heading is from where it should be."""
        seconds, self._now_s = now_s - self._now_s, now_s
        wanted = command / self._brisk
        possible = self.option.choose(wanted, bounds, self._control).twist
        size = max(float(np.linalg.norm(wanted)), 1e-9)
        reached = float(possible @ wanted) / size
        if reached < size - GRID_ERROR:
            wanted *= max(reached / size, 0.1)
        self._turned_rad += self._turn_rad_s * seconds
        self._turn_rad_s = wanted[TURN] * self._brisk[TURN]
        wanted[TURN] += np.clip(HEADING_GAIN_PER_S * error_rad / self._brisk[TURN], -1, 1)
        control = self.option.choose(wanted, bounds, self._control).control
        if self._control is not None:
            most = CONTROL_RATE_PER_S * seconds
            control = self._control + np.clip(control - self._control, -most, most)
        self._control = control
        rehearsed = self.option.response.at(control[None])[0]
        self._expected_tilt_rad = max(self._expected_tilt_rad, rehearsed[TILT])
        self._played.append(np.r_[now_s, self._turned_rad, rehearsed[TWIST], features(control)])
        while self._played[0][0] < now_s - 3 * PERIOD_S:
            self._played.popleft()
        return self.option.gait.table(control)

    def rocks(self, tilt_rad: float, bounds: Bounds) -> bool:
        """A robot goes over faster than the pilot can answer, but it rocks a stride before."""
        expected_rad = ROCKING_OF_EXPECTED * self._expected_tilt_rad
        return tilt_rad > max(expected_rad, ROCKING_OF_BOUND * bounds.tilt_rad)

    def heading_error_rad(self, heading_rad: float, time_s: float) -> float:
        """The commanded turn less the turn made, both as means over the stride that ends then."""
        commanded_rad = float(self._during_stride(time_s)[:, 0].mean()) if self._played else 0.0
        origin_rad = heading_rad - commanded_rad
        owed_rad = 0.0 if self._origin_rad is None else wrapped(self._origin_rad - origin_rad)
        error_rad = min(max(owed_rad, -HEADING_DEBT_RAD), HEADING_DEBT_RAD)
        self._origin_rad = origin_rad + error_rad
        return error_rad

    def read(self, stride: Stride) -> Reading | None:
        """Compare a stride with what was played in it, if it is new and was played throughout."""
        too_early = stride.end_s < self.blended_s + PERIOD_S
        seconds = min(stride.end_s - self._read_s, 0.3)
        if too_early or seconds <= 0 or not self._played:
            return None
        self._read_s = stride.end_s
        played = self._during_stride(stride.end_s)
        twists, seen = played[:, 1:4], played[:, 4:].mean(axis=0)
        unsteadiness = float(np.linalg.norm(twists.std(axis=0)))
        measured = stride.twist / self._brisk
        return Reading(stride.end_s, seconds, measured, twists.mean(axis=0), seen, unsteadiness)

    def _during_stride(self, end_s: float) -> np.ndarray:
        times_s, *columns = np.array(self._played).T
        instants_s = end_s - LAG_S - np.arange(0.5, 10) / 10 * PERIOD_S
        return np.column_stack([np.interp(instants_s, times_s, column) for column in columns])
