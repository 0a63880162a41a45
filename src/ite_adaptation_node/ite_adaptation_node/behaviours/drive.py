"""Following cmd_vel."""

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.slope_follower import SlopeFollower
from ite_adaptation_node.behaviours.status import Status, Steer
from ite_adaptation_node.safety.reasons_to_stand import StandReason


class Drive:
    def __init__(self, context: Context) -> None:
        self.slopes = SlopeFollower(context)
        self._commands = context.commands

    def step(self, now_s: float) -> Status:
        return self.slopes.step(now_s) or Steer(self._commands.wanted(now_s))

    def interrupt(self, now_s: float, why: StandReason) -> None:
        pass
