"""Walking for a driver that takes only `gait`: nothing steers, and damage shows in the speed."""

from collections import deque

import numpy as np

from ite_adaptation_node.behaviours.adapt import CATCH_BALANCE_S
from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.old_gait_check import OldGaitCheck
from ite_adaptation_node.behaviours.slope_follower import SlopeFollower
from ite_adaptation_node.behaviours.status import Alarm, Play, Status, Steer
from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.sensing.speed_monitor import SpeedMonitor
from ite_adaptation_node.storage.memory import KnownGait
from ite_core.adapt.detection import Change

TIPS_FOR_ALARM = 3  # One is a stumble. Each stop wipes the evidence of a drop, so they are counted.
TIPS_WITHIN_S = 60.0
SERVOS_BACK_S = 2.0  # A loose connector comes and goes faster than this.


class OpenLoopWalk:
    """It gives each alarm once, and walks on if the supervisor lets it."""

    def __init__(self, context: Context) -> None:
        self.slopes = SlopeFollower(context)
        self.drop: Alarm | None = None  # For as long as it lasts.
        self._context = context
        self._old_gait = OldGaitCheck(context)
        self._watch_anew(None if context.follows_policy else context.memory.gait.speed_m_s)
        self._moved = False
        self._tips_s: deque[float] = deque(maxlen=TIPS_FOR_ALARM)
        self._since_s: dict[str, float] = {}

    @property
    def gait(self) -> KnownGait:
        params = self._context.memory.gait.params if self.slopes.gait is None else self.slopes.gait
        return KnownGait(params, self.monitor.watch.usual_m_s, walked=True)

    def step(self, now_s: float) -> Status:
        self._moved = True
        if len(self._tips_s) == TIPS_FOR_ALARM and now_s - self._tips_s[0] < TIPS_WITHIN_S:
            return Alarm("the gait keeps tipping the robot", 0.0, tipping=True)
        status = self._heed_servos(now_s) or self.slopes.step(now_s) or self._old_gait.step(now_s)
        if self._slope_changes != self.slopes.changes:
            self._watch_anew(None)
        # A gait is judged only while the driver says that it plays it.
        if status or not self._context.senses.playing_since(self.gait.params, -np.inf):
            self.monitor.interrupt()
            return status or Play(self.gait.params)
        return self._watch_speed(now_s) or Play(self.gait.params)

    def interrupt(self, now_s: float, why: StandReason) -> None:
        if why.code is Code.FELL_OVER and self._moved:
            self._tips_s.append(now_s)
        self._moved = False
        self._since_s.clear()
        self.monitor.interrupt()
        self._old_gait.interrupt(why)

    def _watch_anew(self, expected_m_s: float | None) -> None:
        self.monitor = SpeedMonitor(self._context.settings, self._context.senses, expected_m_s)
        self._slope_changes = self.slopes.changes

    def _lasted_s(self, what: str, holds: object, now_s: float) -> float:
        if not holds:
            self._since_s.pop(what, None)
        return now_s - self._since_s.setdefault(what, now_s) if holds else 0.0

    def _heed_servos(self, now_s: float) -> Status | None:
        context = self._context
        senses, robot, known = context.senses, context.files.robot, context.memory.faults
        # Without its first or last leg on a side, the robot overturns within a stride: before any
        # test of its speed could end.
        sides = [np.flatnonzero(robot.sides == side).tolist() for side in (1, -1)]
        corners = {leg for legs in sides for leg in legs[:1] + legs[-1:]}
        lost = [leg for leg in senses.silent_legs if robot.joint_names[3 * leg] not in known]
        lost = [leg for leg in lost if leg in corners and context.settings.auto_adapt]
        if self._lasted_s("lost", lost, now_s) >= CATCH_BALANCE_S:
            return Alarm(f"corner leg {' and '.join(map(str, lost))} fell silent")
        if lost:
            return Steer(None)
        back = sorted(set(known) - senses.faults) if senses.faults_known else []
        if self._lasted_s("back", back and context.may_adapt_unasked, now_s) >= SERVOS_BACK_S:
            sign = f"servos work again: {', '.join(back)}"
            return Alarm(sign, self.monitor.speed_m_s, repair=True)
        return None

    def _watch_speed(self, now_s: float) -> Alarm | None:
        context, monitor = self._context, self.monitor
        new_faults = sorted(context.senses.faults - set(context.memory.faults))
        change = monitor.step(now_s, servo_fault=bool(new_faults))
        usual_m_s, speed_m_s = monitor.watch.usual_m_s, monitor.speed_m_s
        if usual_m_s is None or speed_m_s is None or context.senses.strain.weak_battery:
            return None
        if change is None and not monitor.watch.suspicion and self._slowed_while_standing():
            change, usual_m_s = Change.DROP, context.memory.gait.speed_m_s
        speeds = f"from {usual_m_s:.2f} to {speed_m_s:.2f} m/s"
        if change is Change.DROP:
            faults = f", with faults in {', '.join(new_faults)}" if new_faults else ""
            known, self.drop = self.drop, Alarm(f"the speed fell {speeds}{faults}", speed_m_s)
            return None if known else self.drop
        if change and context.memory.adapted and context.may_adapt_unasked:
            return Alarm(f"the speed rose {speeds}", speed_m_s)
        if change:
            self._watch_anew(None)
        elif not monitor.watch.suspicion:
            self.drop = None
            self._remember_speed()
        return None

    def _slowed_while_standing(self) -> bool:
        known, usual_m_s = self._context.memory.gait, self.monitor.watch.usual_m_s
        if self.slopes.gait is not None or not (known.walked and known.speed_m_s and usual_m_s):
            return False
        return usual_m_s < (1 - self._context.settings.drop_share) * known.speed_m_s

    def _remember_speed(self) -> None:
        """Once walked, it only rises: else a series of small losses would pass for normal."""
        memory, now = self._context.memory, self.gait
        gain_m_s = (now.speed_m_s or 0.0) - (memory.gait.speed_m_s or 0.0)
        if self.slopes.gait is None and (gain_m_s > 0.02 or not memory.gait.walked):
            memory.gait = now
            self._context.save()
