"""Tries the gait from before a damage now and then.

A repair that no servo reports may not even change the speed of a gait that spares the leg.
"""

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.status import Alarm, Play, Status
from ite_adaptation_node.behaviours.trial import Reading, StraightTrial
from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason

RESTORED_SHARE = 0.8


class OldGaitCheck:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._walked_s = 0.0
        self._last_s: float | None = None
        self._due_after_s = context.settings.recheck_s
        self._trial: StraightTrial | None = None

    def step(self, now_s: float) -> Status | None:
        """None while the robot is to walk as usual."""
        context, settings = self._context, self._context.settings
        self._walked_s += 0.0 if self._last_s is None else now_s - self._last_s
        self._last_s = now_s
        old = context.memory.before_damage
        # It is a trial, which confirm_trials forbids unasked, and pointless with dead servos.
        allowed = context.may_adapt_unasked and not (
            settings.confirm_trials or context.senses.faults
        )
        # The pilot's own search looks for repairs without one.
        if not allowed or context.pilot_picks_gaits or old is None or old.speed_m_s is None:
            self._trial = None
        elif self._trial is None and 0 < self._due_after_s <= self._walked_s:
            self._due_after_s = 2 * self._due_after_s + settings.recheck_s
            self._trial = StraightTrial(old.params, now_s, settings, context.senses)
        elif self._trial and (outcome := self._trial.step(now_s)):
            self._trial = None
            if isinstance(outcome, Reading) and outcome.speed_m_s >= RESTORED_SHARE * old.speed_m_s:
                sign = f"the gait from before the damage does {outcome.speed_m_s:.2f} m/s again"
                return Alarm(sign, repair=True)
        return Play(self._trial.params) if self._trial else None

    def interrupt(self, why: StandReason) -> None:
        if self._trial and why.code is Code.FELL_OVER:
            self._context.memory.before_damage = None  # Too dangerous to try again.
        self._trial = self._last_s = None
