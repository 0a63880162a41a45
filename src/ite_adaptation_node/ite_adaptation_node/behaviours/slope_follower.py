"""Picks a policy's gait for the slope that the robot measures."""

import math

import numpy as np

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.status import Status, Steer
from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.sensing.slope import WINDOW_S
from ite_core import IteError, Policy
from ite_core.control.oscillator import PERIOD_S

HYSTERESIS_DEG = 2.0


class SlopeFollower:
    """It hands each gait to the pilot. Without a policy in force it does nothing."""

    def __init__(self, context: Context) -> None:
        self.gait: np.ndarray | None = None
        self.changes = 0
        self._context = context
        self._policy = context.files.policy if context.follows_policy else None
        self.reason = "measuring the slope" if self._policy else ""
        self._slope_deg = math.inf
        self._next_s = -math.inf

    def step(self, now_s: float) -> Status | None:
        """None if the robot may go on."""
        if self._policy is None:
            return None
        if now_s >= self._next_s:
            try:
                self._follow(self._policy, now_s)
            except IteError as error:
                return StandReason(Code.OUT_OF_BOUNDS, str(error))
        return Steer(None) if self.gait is None else None

    def _follow(self, policy: Policy, now_s: float) -> None:
        if (slope_deg := self._context.senses.inclinometer.slope_deg()) is None:
            return
        self._next_s = now_s + PERIOD_S / 2
        if abs(slope_deg - self._slope_deg) < HYSTERESIS_DEG:
            return
        # A change of gait moves the body up or down, which must leave the window first.
        self._slope_deg, self._next_s = slope_deg, now_s + WINDOW_S + PERIOD_S / 2
        low_deg, high_deg = policy.range_deg
        nearest_deg = min(max(slope_deg, low_deg), high_deg)
        within_error = abs(nearest_deg - slope_deg) <= HYSTERESIS_DEG
        row = policy.row_for(nearest_deg if within_error else round(slope_deg, 1))
        self.gait = policy.params[row].copy()
        self.reason = f"on the policy's gait for a slope of {round(slope_deg)} degrees"
        self.changes += 1
        self._context.pilot.adopt(self.gait, float(policy.predicted[row]))
