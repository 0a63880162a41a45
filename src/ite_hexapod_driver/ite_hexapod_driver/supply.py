"""The servos' supply: too high, or a battery that is getting flat."""

import math
import statistics
from collections import deque
from enum import Enum, auto

from ite_hexapod_driver.servo import Servo
from ite_hexapod_driver.settings import DriverSettings

HIGH_PATIENCE_S = 1.0
# A battery sags with every step. It is flat only if it was low for over half of this time.
WINDOW_S = 4.0
WEAK_SHARE, RECOVERED_SHARE = 1.05, 1.07  # of min_voltage_v: 10.5 and 10.7 V by default
FULL_LIPO_V = 12.6


class Battery(Enum):
    OK = auto()
    WEAK = auto()
    FLAT = auto()


class Supply:
    def __init__(self, servos: list[Servo], settings: DriverSettings) -> None:
        self._servos = servos
        self._low_v, self._high_v = settings.min_voltage_v, settings.max_voltage_v
        self._history: deque[tuple[float, float]] = deque()
        self.forget()

    def forget(self) -> None:
        """As after a change of battery. A flat one recovers at rest, so nothing else ends FLAT."""
        self.battery, self.steady_v = Battery.OK, math.nan
        self.too_high = False
        self._high_since_s = math.inf
        self._history.clear()

    @property
    def voltage_v(self) -> float:
        """The median over the servos, since one may have a bad cable."""
        readings = [servo.reading.voltage_v for servo in self._servos if servo.reading]
        return statistics.median(readings) if readings else math.nan

    @property
    def warning(self) -> str:
        if self.battery is Battery.FLAT:
            return f"the battery is flat, below {self._low_v:g} V; charge the battery"
        if self.battery is Battery.WEAK:
            return f"the battery is weak, near {self._low_v:g} V; charge it soon"
        return ""

    def problem(self) -> str:
        """Why the present voltage will not do; empty if it will."""
        voltage_v = self.voltage_v
        if self._low_v <= voltage_v <= self._high_v:
            return ""
        limits = f"{self._low_v:g} to {self._high_v:g} V"
        return f"the supply is at {voltage_v:.1f} V, outside {limits}; {self._remedy(voltage_v)}"

    def watch(self, now_s: float) -> None:
        """Call it every cycle."""
        voltage_v, history = self.voltage_v, self._history
        high = voltage_v > self._high_v
        self._high_since_s = min(self._high_since_s, now_s) if high else math.inf
        self.too_high = now_s - self._high_since_s > HIGH_PATIENCE_S
        if not math.isnan(voltage_v):
            history.append((now_s, voltage_v))
        while history and not 0 <= now_s - history[0][0] <= WINDOW_S:
            history.popleft()
        self.steady_v = statistics.median([v for _, v in history]) if history else math.nan
        if self.battery is Battery.FLAT or not history:
            return
        # Until the window has filled, the missing time counts as good.
        low_share = sum(v < self._low_v for _, v in history) / len(history)
        weak_share = RECOVERED_SHARE if self.battery is Battery.WEAK else WEAK_SHARE
        watched_s = history[-1][0] - history[0][0]
        if low_share * watched_s > WINDOW_S / 2:
            self.battery = Battery.FLAT
        elif watched_s > WINDOW_S / 4:
            # By the lower third, so that it also comes ahead of a battery that collapses.
            low_v = sorted(v for _, v in history)[len(history) // 3]
            self.battery = Battery.WEAK if low_v < weak_share * self._low_v else Battery.OK

    def _remedy(self, voltage_v: float) -> str:
        if not voltage_v > self._high_v:
            return "charge the battery"
        models = [servo.model for servo in self._servos if servo.model]
        # Every 12 V model is made for a 3-cell pack, although a full one exceeds 12 V.
        bearable_v = min(
            max(model.spec.voltage_range_v[1], model.spec.voltage_v * FULL_LIPO_V / 12)
            for model in models
        )
        if voltage_v <= bearable_v + 0.1:
            return f"these servos bear that, so raise max_voltage_v to {bearable_v + 0.2:.1f}"
        return "use a lower supply"
