"""One straight measurement of one gait, wherever the robot happens to be."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.sensing.senses import Mark, Senses
from ite_adaptation_node.sensing.track import Pose
from ite_adaptation_node.settings import Settings
from ite_core.adapt.trials import Candidate
from ite_core.control.oscillator import PERIOD_S

START_PATIENCE_S = 6.0  # Beyond settle_s, for the driver to start the gait and a pose to come.
LOST = StandReason(Code.ODOMETRY_LOST, "the odometry lost track during the trial")
NOT_PLAYED = StandReason(Code.DRIVER_LOST, "the driver did not play the gait throughout the trial")


@dataclass(frozen=True)
class Reading:
    speed_m_s: float
    start_s: float
    seconds: float
    noise_std_m_s: float | None = None
    doubtful: bool = False
    tilted: bool = False
    cut_short: bool = False


@dataclass(frozen=True)
class FinishedTrial:
    number: int
    candidate: Candidate
    reading: Reading


class StraightTrial:
    """Waits out the blend, then measures whole gait periods along the heading at that moment.

    `ends_early(speed_m_s, seconds, doubtful)` is asked after each period.
    """

    def __init__(
        self,
        params: np.ndarray,
        now_s: float,
        settings: Settings,
        senses: Senses,
        ends_early: Callable[[float, float, bool], bool] = lambda *_: False,
    ) -> None:
        self.params = params
        self._commanded_s = now_s
        self._settings = settings
        self._senses = senses
        self._ends_early = ends_early
        self._start: tuple[Pose, Mark] | None = None
        self._periods = 0
        self._reading: Reading | None = None

    def step(self, now_s: float) -> Reading | StandReason | None:
        """The reading when there is one, an why_stand if the trial must be repeated, else None."""
        if self._start is None:
            return self._begin(now_s)
        if not self._senses.playing_since(self.params, self._commanded_s):
            return NOT_PLAYED
        if self._reading is None:
            if self._start[1].lost_until(self._senses.mark()):
                return LOST
            self._reading = self._measure(*self._start)
        # A driver that died in the last moments would otherwise pass for a slow gait.
        reading = self._reading
        if reading and self._senses.playing_since(self.params, reading.start_s + reading.seconds):
            return reading
        return None

    def tilted(self, now_s: float) -> Reading:
        """The reading of a trial that tilt ended. Speed gained by tipping over is worth nothing."""
        start_s = self._start[0].time_s if self._start else self._commanded_s
        return Reading(0.0, start_s, max(now_s - start_s, 0.0), tilted=True)

    def _begin(self, now_s: float) -> StandReason | None:
        settled_s = self._commanded_s + self._settings.settle_s
        pose = self._senses.track.latest
        playing = self._senses.playing_since(self.params, self._commanded_s)
        if playing and pose and pose.time_s >= settled_s:
            self._start = pose, self._senses.mark()
        elif now_s > settled_s + START_PATIENCE_S:
            return LOST if playing else NOT_PLAYED
        return None

    def _measure(self, start: Pose, start_mark: Mark) -> Reading | None:
        seconds = (self._periods + 1) * PERIOD_S
        end = self._senses.track.at(start.time_s + seconds)
        if end is None:
            return None
        self._periods += 1
        mark = self._senses.mark()
        speed_m_s = start.speed_to(end)
        doubtful = start_mark.degraded_until(mark) > 0
        early = self._periods < self._settings.trial_seconds
        if early and not self._ends_early(speed_m_s, seconds, doubtful):
            return None
        noise_std = start_mark.speed_std_until(mark, seconds) or None
        return Reading(speed_m_s, start.time_s, seconds, noise_std, doubtful, cut_short=early)
