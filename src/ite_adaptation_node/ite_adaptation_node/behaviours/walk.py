"""Ordinary walking, and what makes it call for an adaptation."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ite_adaptation_node.behaviours.monitor import Monitor
from ite_adaptation_node.behaviours.repair import RepairWatch
from ite_adaptation_node.codes import Code, StandReason
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.sensing.slope import SlopeFollower
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import KnownGait, Memory
from ite_core.adapt.detection import Change
from ite_core.control.oscillator import STAND
from ite_core.robot.description import JOINT_NAMES

TIPS_FOR_ALARM = 3  # One is a stumble. Each stop wipes the evidence of a drop, so they are counted.
TIPS_WITHIN_S = 60.0
TIPPING = "the gait keeps tipping the robot"
# Without one of these legs the tripod overturns the robot within a stride, before any test of its
# speed could end. Standing at once mostly prevents that.
CORNER_LEGS = (0, 2, 3, 5)
CATCH_BALANCE_S = 0.6


@dataclass(frozen=True)
class Alarm:
    """A reason to adapt, with the speed that the gait has now. `repair`: the damage is gone."""

    cause: str
    speed_m_s: float | None = None
    repair: bool = False


class Walk:
    def __init__(
        self, settings: Settings, senses: Senses, memory: Memory, slopes: SlopeFollower | None
    ) -> None:
        self.walked_s = 0.0
        self.drop = ""  # In words, for as long as it lasts.
        self.monitor = Monitor(settings, senses, None if slopes else memory.gait.speed_m_s)
        self.slopes = slopes
        self._settings = settings
        self._senses = senses
        self._memory = memory
        self._repairs = RepairWatch(settings, senses, memory)
        self._last_s: float | None = None
        self._silent_since_s: float | None = None
        self._tips_s: deque[float] = deque(maxlen=TIPS_FOR_ALARM)

    @property
    def own_gait(self) -> KnownGait:
        params = self.slopes.gait if self.slopes else self._memory.gait.params
        return KnownGait(params, self.monitor.watch.usual_m_s)

    @property
    def gait(self) -> np.ndarray:
        if self._silent_since_s is not None:
            return STAND
        return self.own_gait.params if self._repairs.gait is None else self._repairs.gait

    @property
    def failing_speed_m_s(self) -> float | None:
        """The present speed if it has dropped. Otherwise it may date from before a damage."""
        return self.monitor.speed_m_s if self.monitor.watch.suspicion >= 0.5 else None

    @property
    def has_tipped(self) -> bool:
        return bool(self._tips_s)

    def reason_to_stand(self) -> StandReason | None:
        return self.slopes.why_stand if self.slopes else None

    def interrupt(self, now_s: float, why_stand: StandReason) -> None:
        if why_stand.code is Code.FELL_OVER and self._repairs.gait is not None:
            self._memory.before_damage = None  # Too dangerous to try again.
        elif why_stand.code is Code.FELL_OVER and self._last_s is not None:
            self._tips_s.append(now_s)
        self._last_s = None
        self.monitor.interrupt()
        self._repairs.interrupt()

    def step(self, now_s: float, *, seek_repairs: bool) -> Alarm | None:
        self.walked_s += 0.0 if self._last_s is None else now_s - self._last_s
        self._last_s = now_s
        if len(self._tips_s) == TIPS_FOR_ALARM and now_s - self._tips_s[0] < TIPS_WITHIN_S:
            return Alarm(TIPPING, 0.0)
        if legs := self._corner_legs_lost():
            return self._catch_balance(now_s, legs)
        self._silent_since_s = None
        if self.slopes and self.slopes.step(now_s):
            self.monitor = Monitor(self._settings, self._senses, None)
        if not seek_repairs:
            self._repairs.interrupt()
        elif sign := self._repairs.step(now_s, self.walked_s):
            return Alarm(sign, self.monitor.speed_m_s, repair=True)
        # A gait is judged only while the driver says that it plays it.
        if self._repairs.gait is not None or not self._senses.playing_since(self.gait, -np.inf):
            self.monitor.interrupt()
            return None
        return self._watch_speed(now_s, seek_repairs)

    def _corner_legs_lost(self) -> list[int]:
        if not self._settings.auto_adapt:
            return []
        silent = [leg for leg in self._senses.silent_legs if leg in CORNER_LEGS]
        return [leg for leg in silent if JOINT_NAMES[3 * leg] not in self._memory.faults]

    def _catch_balance(self, now_s: float, legs: list[int]) -> Alarm | None:
        if self._silent_since_s is None:
            self._silent_since_s = now_s
            self.monitor.interrupt()
            self._repairs.interrupt()
        if now_s - self._silent_since_s < CATCH_BALANCE_S:
            return None
        return Alarm(f"corner leg {' and '.join(map(str, legs))} fell silent")

    def _watch_speed(self, now_s: float, seek_repairs: bool) -> Alarm | None:
        new_faults = sorted(self._senses.faults - set(self._memory.faults))
        change = self.monitor.step(now_s, servo_fault=bool(new_faults))
        if not self.monitor.watch.suspicion:
            self.drop = ""
        if change is None:
            return None
        speed_m_s = self.monitor.speed_m_s
        speeds = f"from {self.monitor.watch.usual_m_s:.2f} to {speed_m_s:.2f} m/s"
        if change is Change.DROP:
            faults = f", with faults in {', '.join(new_faults)}" if new_faults else ""
            self.drop = self.drop or f"the speed fell {speeds}{faults}"
            return Alarm(self.drop, speed_m_s)
        if seek_repairs:
            return Alarm(f"the speed rose {speeds}", speed_m_s)
        self.monitor = Monitor(self._settings, self._senses, None)
        return None
