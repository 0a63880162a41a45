"""Notices that the robot no longer moves as was expected of the gait and the control played."""

import math
from collections import deque

import numpy as np

from ite_core.control.oscillator import PERIOD_S
from ite_core.tasks.legged.pilot.correction import Correction
from ite_core.tasks.legged.pilot.steering import Reading

HINDSIGHT_S = 3.0  # The expectation is this old, so that it has not yet learned a new damage.
SMALLEST_CHANGE = 0.1  # brisk paces
FOLLOW_WINDOW_S = 1.5
GONE_AFTER_S, BACK_AFTER_S = 0.45, 2.0


class MotionWatch:
    """A CUSUM test in which each second counts alike, so that a stumble is no damage."""

    def __init__(self, correction: Correction) -> None:
        self.onset_s = math.nan
        self._evidence_s = 0.0
        self._past: deque[tuple[float, Correction]] = deque([(-math.inf, correction)], maxlen=256)

    def surprised(self, reading: Reading, now: Correction, share: float, seconds: float) -> bool:
        """Whether the twist has been off by more than `share` of itself for about `seconds`."""
        before = self._past[0][1]
        expected = reading.rehearsed + reading.features @ before.weights
        # The correction is linear, so it cannot learn how strokes disturb each other.
        strokes = np.abs(reading.features[1:])
        margin = math.hypot(
            0.5 * (strokes.sum() - strokes.max()),
            share * float(np.linalg.norm(expected)),
            SMALLEST_CHANGE,
            2.5 * before.deviation(reading.features),
            0.7 * reading.unsteadiness,
        )
        off = np.linalg.norm(reading.measured - expected) > margin
        if self._evidence_s == 0:
            self.onset_s = reading.end_s - PERIOD_S / 3
            self._past.append((reading.end_s, now))
            while len(self._past) > 1 and self._past[1][0] < reading.end_s - HINDSIGHT_S:
                self._past.popleft()
        self._evidence_s = max(self._evidence_s + (reading.seconds if off else -reading.seconds), 0)
        # A stride's mean needs part of a stride to show a change.
        return self._evidence_s >= max(seconds - PERIOD_S / 2, PERIOD_S)


class JointWatch:
    """Finds joints that no longer follow their goals: they hardly slow a robot, but they burn."""

    def __init__(self) -> None:
        self.goals_rad: np.ndarray | None = None
        self._seen: deque[tuple[float, np.ndarray, np.ndarray]] = deque(maxlen=256)

    def add(self, time_s: float, angles_rad: np.ndarray) -> None:
        if self.goals_rad is not None:
            self._seen.append((time_s, self.goals_rad, angles_rad))
            while self._seen[0][0] < time_s - FOLLOW_WINDOW_S - 0.2:
                self._seen.popleft()

    def not_following(self) -> np.ndarray:
        """The indices of joints that stood still while they were sent elsewhere."""
        if not self._seen or self._seen[-1][0] - self._seen[0][0] < FOLLOW_WINDOW_S:
            return np.zeros(0, int)
        _, goals, angles = map(np.array, zip(*self._seen, strict=True))
        read = np.isfinite(angles + goals)
        moved = np.fmax.reduce(angles, axis=0) - np.fmin.reduce(angles, axis=0)
        missed = np.fmax.reduce(np.abs(goals - angles), axis=0)
        return np.flatnonzero((read.sum(axis=0) >= 5) & (missed > 0.15) & (moved < 0.08 * missed))


class LimpWatch:
    """Tells a servo that is gone from a loose contact, which must not start a search each time."""

    def __init__(self, limp: np.ndarray) -> None:
        self.reported, self._believed = limp.copy(), limp.copy()
        self._differs_since_s = np.full(len(limp), math.inf)

    @property
    def in_doubt(self) -> bool:
        """A servo has just gone limp. The robot must brace, but need not yet search."""
        return bool((self.reported & ~self._believed).any())

    def believed(self, now_s: float) -> np.ndarray:
        differs = self.reported != self._believed
        self._differs_since_s = np.where(differs, np.fmin(self._differs_since_s, now_s), math.inf)
        waited_s = now_s - self._differs_since_s
        # The servos of a leg are reported one by one, so all go with the first.
        if (waited_s[self.reported] >= GONE_AFTER_S).any():
            self._believed = self._believed | self.reported
        if (waited_s[~self.reported] >= BACK_AFTER_S).any():
            self._believed = self._believed & self.reported
        return self._believed
