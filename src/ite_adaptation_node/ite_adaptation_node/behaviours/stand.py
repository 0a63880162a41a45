"""Standing, in the pose that the pilot finds safe for the legs that are left."""

from ite_adaptation_node.behaviours.status import Status, Steer
from ite_adaptation_node.safety.reasons_to_stand import StandReason


class Stand:
    def step(self, now_s: float) -> Status:
        return Steer(None)

    def interrupt(self, now_s: float, why: StandReason) -> None:
        pass
