"""Walking straight on at the top speed. The pilot holds the heading and notices damage."""

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.old_gait_check import OldGaitCheck
from ite_adaptation_node.behaviours.slope_follower import SlopeFollower
from ite_adaptation_node.behaviours.status import Status, Steer
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_core.tasks.legged.pilot import Twist

FASTER_THAN_ANY_GAIT_M_S = 10.0  # The pilot scales a command down to what the robot can do.
FULL_AHEAD = Twist(FASTER_THAN_ANY_GAIT_M_S)


class Walk:
    def __init__(self, context: Context) -> None:
        self.slopes = SlopeFollower(context)
        self._old_gait = OldGaitCheck(context)

    def step(self, now_s: float) -> Status:
        return self.slopes.step(now_s) or self._old_gait.step(now_s) or Steer(FULL_AHEAD)

    def interrupt(self, now_s: float, why: StandReason) -> None:
        self._old_gait.interrupt(why)
