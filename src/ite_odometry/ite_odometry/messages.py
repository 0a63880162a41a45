"""The verdicts as ROS messages."""

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from ite_msgs.msg import OdomStatus

from ite_odometry.body.odometer import Totals
from ite_odometry.tracking.judge import Verdict

_LEVELS = (DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR)


def status_message(totals: Totals, verdict: Verdict, stamp: Time, frame: str) -> OdomStatus:
    message = OdomStatus(
        state=int(verdict.state),
        reason=verdict.reason,
        detail=verdict.detail,
        lost_seconds=totals.lost_seconds,
        degraded_seconds=totals.degraded_seconds,
        distance_variance=totals.distance_variance,
    )
    message.header.stamp, message.header.frame_id = stamp, frame
    return message


def diagnostics_message(
    name: str, camera: str, verdict: Verdict, values: dict[str, str], stamp: Time
) -> DiagnosticArray:
    status = DiagnosticStatus(
        level=_LEVELS[verdict.state],
        name=f"{name}: tracking",
        message=verdict.detail or "tracking",
        hardware_id=camera,
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = stamp
    return message
