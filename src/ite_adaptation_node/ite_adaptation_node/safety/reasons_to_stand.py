"""What forbids any motion, whoever asks for it."""

from dataclasses import dataclass

from ite_adaptation_node.codes import Code
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.settings import Settings

RIGHTING_S = 5.0  # A tilted robot that stands still drops back on its feet well within this.


@dataclass(frozen=True)
class StandReason:
    """Why the robot must stand, and how long to wait before giving up with `code`."""

    code: Code
    reason: str
    patience_s: float = 0.0


def reason_to_stand(senses: Senses, settings: Settings, now_s: float) -> StandReason | None:
    """The most pressing one. A fall or a lift often blinds the odometry, so they come before it."""
    posture = senses.posture
    if senses.driver and senses.driver.emergency_stop:
        return StandReason(Code.EMERGENCY_STOP, "emergency stop; release the driver")
    if posture.lifted:
        reason = "the robot was picked up; put it down, or call confirm if it is down"
        return StandReason(Code.PICKED_UP, reason, settings.operator_timeout_s)
    if posture.on_its_back:
        return StandReason(Code.FELL_OVER, "the robot is on its back; put it on its feet")
    if posture.tipped:
        reason = f"the robot tilted by more than {settings.max_tilt_deg:g} degrees"
        return StandReason(Code.FELL_OVER, f"{reason}; it must stand on its feet", RIGHTING_S)
    if trouble := senses.driver_trouble(now_s):
        return StandReason(Code.DRIVER_LOST, trouble, settings.pause_timeout_s)
    if trouble := senses.odometry_trouble(now_s):
        return StandReason(Code.ODOMETRY_LOST, trouble, settings.pause_timeout_s)
    return None
