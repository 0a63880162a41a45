"""Samples the speed of a gait that nothing steers, for the drop detector."""

from collections import deque
from statistics import median

from ite_adaptation_node.sensing.senses import Mark, Senses
from ite_adaptation_node.settings import Settings
from ite_core.adapt.detection import WINDOW_S, Change, SpeedWatch

SAMPLE_S = 0.125
LARGEST_DOUBT_M_S = 0.1
TRIAL_STRIDES = 5  # Makes a sample comparable with a trial, and with the repertoire's speeds.


class SpeedMonitor:
    """Watches one gait. Time in which the odometry was lost is no evidence either way."""

    def __init__(self, settings: Settings, senses: Senses, expected_m_s: float | None) -> None:
        self.watch = SpeedWatch(
            margin=settings.drop_share, least_s=settings.drop_seconds, expected_m_s=expected_m_s
        )
        self._settings = settings
        self._senses = senses
        self._next_s: float | None = None
        self._marks: deque[Mark] = deque(maxlen=round(WINDOW_S / SAMPLE_S) + 1)
        self._speeds: deque[float] = deque(maxlen=round(WINDOW_S / SAMPLE_S))

    @property
    def speed_m_s(self) -> float | None:
        return median(self._speeds) if self._speeds else None

    def interrupt(self) -> None:
        """The robot stands or plays another gait; sampling resumes after the next blend."""
        self._next_s = None
        self._marks.clear()
        self._speeds.clear()
        self.watch.dismiss_evidence()

    def step(self, now_s: float, *, servo_fault: bool) -> Change | None:
        if self._next_s is None:
            self._next_s = now_s + self._settings.settle_s + WINDOW_S
        change = None
        latest = self._senses.track.latest
        while latest and self._next_s <= latest.time_s:
            if (speed_m_s := self._sample(self._next_s)) is not None:
                self._speeds.append(speed_m_s)
                change = self.watch.update(speed_m_s, SAMPLE_S, servo_fault=servo_fault)
            self._next_s += SAMPLE_S
        return change

    def _sample(self, end_s: float) -> float | None:
        self._marks.append(self._senses.mark())
        first, last = self._marks[0], self._marks[-1]
        if first.lost_until(last) or first.speed_std_until(last, WINDOW_S) > LARGEST_DOUBT_M_S:
            return None
        start, end = self._senses.track.at(end_s - WINDOW_S), self._senses.track.at(end_s)
        return start.sustained_speed_to(end, TRIAL_STRIDES) if start and end else None
