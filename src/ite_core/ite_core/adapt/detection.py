"""Notices a lasting change in a gait's speed, by Page's CUSUM test."""

from dataclasses import dataclass
from enum import Enum
from statistics import median

WINDOW_S = 1.0  # A sample is the mean speed over one gait period, in which the sway cancels.
ALARM_NATS = 12.0  # Lorden's bound: e^12 windows, or 45 h, between false alarms in Gaussian noise.
FIRST_LOOK_S = 3.0
LEARNING_S = 30.0  # Learning then ends, or a slow decline would pass for the usual speed.
PRIOR_SPREAD = 0.25  # Share of the usual speed; it fades as 1 / sqrt(seconds seen).
SMALLEST_CHANGE_M_S = 0.02
MAD_TO_STD = 1.4826


class Change(Enum):
    DROP = "drop"
    RISE = "rise"


@dataclass
class Cusum:
    """Evidence that a mean has crossed a margin, gathered no faster than over `least_s` seconds.

    The cap is what tells damage from a stumble: a short stall counts no more for being complete.
    """

    least_s: float
    nats: float = 0.0

    def add(self, log_ratio: float, seconds: float) -> None:
        cap_per_s = ALARM_NATS / self.least_s
        per_s = min(max(log_ratio / WINDOW_S, -cap_per_s), cap_per_s)
        self.nats = min(max(self.nats + per_s * seconds, 0.0), ALARM_NATS)


class SpeedWatch:
    """Learns one gait's usual speed and spread, then tests every sample against them.

    `margin` is the share of the usual speed by which a change must exceed it, and `least_s` the
    shortest time for which a drop must last. `expected_m_s` is what the gait did earlier: with it,
    damage from before the first sample is not learned as usual.
    """

    def __init__(
        self, *, margin: float = 0.2, least_s: float = 2.5, expected_m_s: float | None = None
    ) -> None:
        self.usual_m_s: float | None = None
        self.spread_m_s: float | None = None
        self._margin = margin
        self._expected_m_s = expected_m_s
        self._drop = Cusum(least_s)
        self._rise = Cusum(2 * least_s)  # Nothing is urgent about good news.
        self._learned: list[float] = []
        self._learned_s = 0.0
        self._on_hold: list[tuple[float, float]] = []

    @property
    def suspicion(self) -> float:
        """How far the evidence for a drop has come: 0 is none, 1 an alarm."""
        return self._drop.nats / ALARM_NATS

    def update(
        self, speed_m_s: float, seconds: float, *, servo_fault: bool = False
    ) -> Change | None:
        """Take the speed over the last window, `seconds` after the sample before it."""
        if self.usual_m_s is None or self.spread_m_s is None:
            self._first_look(speed_m_s, seconds)
            return None
        # log N(x; u -+ 2k, s) - log N(x; u, s) = 2k (+-(u - x) - k) / s^2, which is 0 at u -+ k
        k = max(self._margin * abs(self.usual_m_s), SMALLEST_CHANGE_M_S)
        gain = 2 * k / self.spread_m_s**2
        shortfall = self.usual_m_s - speed_m_s
        self._drop.add(gain * (shortfall - k), seconds)
        self._rise.add(gain * (-shortfall - k), seconds)
        if self.suspicion >= (0.5 if servo_fault else 1.0):
            return Change.DROP
        if self._rise.nats >= ALARM_NATS:
            return Change.RISE
        self._refine(speed_m_s, seconds)
        return None

    def dismiss_evidence(self) -> None:
        """Start the test afresh, as after a stop, and keep what was learned."""
        self._drop.nats = self._rise.nats = 0.0
        self._on_hold.clear()

    def _first_look(self, speed_m_s: float, seconds: float) -> None:
        self._learned.append(speed_m_s)
        self._learned_s += seconds
        if self._learned_s < FIRST_LOOK_S:
            return
        if self._expected_m_s is not None and median(self._learned) < 0.5 * self._expected_m_s:
            self._learned = [self._expected_m_s]
        self._estimate()

    def _refine(self, speed_m_s: float, seconds: float) -> None:
        if self._learned_s >= LEARNING_S:
            return
        # Samples under suspicion join only once it has passed, so that damage is never learned.
        self._on_hold.append((speed_m_s, seconds))
        if self._drop.nats == 0 and self._rise.nats == 0:
            self._learned += [speed for speed, _ in self._on_hold]
            self._learned_s += sum(span for _, span in self._on_hold)
            self._on_hold.clear()
            self._estimate()

    def _estimate(self) -> None:
        usual = median(self._learned)
        seen = MAD_TO_STD * median(abs(speed - usual) for speed in self._learned)
        prior = PRIOR_SPREAD * max(abs(usual), SMALLEST_CHANGE_M_S)
        self.usual_m_s = usual
        self.spread_m_s = (seen**2 + prior**2 * WINDOW_S / self._learned_s) ** 0.5
