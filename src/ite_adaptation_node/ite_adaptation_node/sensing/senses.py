"""What the odometry and the driver last said, and whether it is safe to move on that."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ite_adaptation_node.codes import Code, StandReason
from ite_adaptation_node.sensing.posture import Posture
from ite_adaptation_node.sensing.slope import Inclinometer
from ite_adaptation_node.sensing.track import Pose, Track
from ite_adaptation_node.settings import Settings

TOLERATED_LOSS_S = 0.15  # A frame or two, which the odometry bridges and adds to its variance.
DEGRADED_STD_M_S = 0.05  # The least doubt about a speed measured wholly on degraded odometry.


@dataclass(frozen=True)
class OdometryReport:
    """The odometry's opinion of itself. The numbers are running totals."""

    lost: bool = False
    reason: str = ""
    lost_s: float = 0.0
    degraded_s: float = 0.0
    variance_m2: float = 0.0


@dataclass(frozen=True)
class DriverReport:
    time_s: float
    ready: bool = True
    emergency_stop: bool = False
    reason: str = ""
    playing: np.ndarray | None = None  # The gait, once the blend to it is over.
    faults: frozenset[str] = frozenset()  # Joints whose servos do not work.
    silent_legs: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Mark:
    """The odometry's totals at one moment. Two marks tell how good it was in between."""

    breaks: int
    report: OdometryReport

    def lost_until(self, later: "Mark") -> bool:
        lost_s = later.report.lost_s - self.report.lost_s
        return later.breaks != self.breaks or lost_s > TOLERATED_LOSS_S

    def degraded_until(self, later: "Mark") -> float:
        then, now = self.report, later.report
        return now.degraded_s - then.degraded_s + now.lost_s - then.lost_s

    def speed_std_until(self, later: "Mark", seconds: float) -> float:
        growth_m2 = later.report.variance_m2 - self.report.variance_m2
        stated = math.sqrt(growth_m2) / seconds if 0 < growth_m2 < math.inf else 0.0
        degraded_share = min(self.degraded_until(later) / seconds, 1.0)
        return max(stated, DEGRADED_STD_M_S * math.sqrt(max(degraded_share, 0.0)))


class Senses:
    def __init__(self, settings: Settings) -> None:
        self.track = Track(longest_gap_s=settings.odometry_timeout_s)
        self.posture = Posture(settings, self.track)
        self.inclinometer = Inclinometer(self.track)
        self.driver: DriverReport | None = None
        self.faults: frozenset[str] = frozenset()
        self.silent_legs: list[int] = []
        self.faults_known = False
        self.odometry_restarts = 0
        self._settings = settings
        self._report = self._last_heard = OdometryReport()
        self._report_s = -math.inf
        self._pose_s = -math.inf
        self._pose_problem = ""

    def hear_pose(self, now_s: float, pose: Pose | None, variance_m2: float = 0.0) -> None:
        """Take a pose; None stands for a message whose numbers were not one."""
        if not self._source_reports(now_s):
            self._report = OdometryReport(variance_m2=variance_m2)
        if self._report.lost:
            return  # The pose is only being held.
        if pose is None:
            self._pose_problem = "its poses are not valid numbers"
        elif abs(now_s - pose.time_s) > self._settings.odometry_timeout_s:
            self._pose_problem = (
                "its stamps are off this node's clock; synchronise the clocks and use_sim_time"
            )
        else:
            self._pose_problem, self._pose_s = "", now_s
            self.track.add(replace(pose, ground_normal=self.posture.ground_normal))
            self.posture.update(pose)

    def hear_odometry_report(self, now_s: float, report: OdometryReport) -> None:
        last, self._last_heard = self._last_heard, report
        if report.variance_m2 < last.variance_m2 or report.lost_s < last.lost_s:
            self.track.cut()
            self.posture.reset_frame()
            self.odometry_restarts += 1
        self._report, self._report_s = report, now_s

    def hear_driver(self, report: DriverReport) -> None:
        self.driver = report
        # A driver that is not running hears no servo, which says nothing about the legs.
        if report.ready and self._settings.use_servo_faults:
            self.faults, self.silent_legs = report.faults, sorted(report.silent_legs)
            self.faults_known = True

    def mark(self) -> Mark:
        return Mark(self.track.breaks, self._report)

    def playing_since(self, params: np.ndarray, time_s: float) -> bool:
        """Whether the driver has said, at `time_s` or later, that it plays this gait."""
        if not self._settings.driver_timeout_s:
            return True
        driver = self.driver
        if driver is None or driver.playing is None or driver.time_s < time_s:
            return False
        return driver.playing.shape == params.shape and np.allclose(driver.playing, params)

    def reason_to_stand(self, now_s: float) -> StandReason | None:
        """The most pressing reason not to move, if there is one."""
        if self.driver and self.driver.emergency_stop:
            return StandReason(Code.EMERGENCY_STOP, "emergency stop; release the driver")
        # Posture comes first: a fall or a lift often blinds the odometry, and is then the cause.
        return (
            self.posture.reason_to_stand()
            or self._driver_trouble(now_s)
            or self._odometry_trouble(now_s)
        )

    def _source_reports(self, now_s: float) -> bool:
        return now_s - self._report_s <= 2 * self._settings.odometry_timeout_s

    def _driver_trouble(self, now_s: float) -> StandReason | None:
        timeout_s = self._settings.driver_timeout_s
        if not timeout_s:
            return None
        if self.driver is None:
            reason = "waiting for the driver: nothing has arrived on servo_health yet"
        elif now_s - self.driver.time_s > timeout_s:
            reason = "the driver is silent: nothing arrives on servo_health"
        elif not self.driver.ready and self.driver.reason:
            reason = f"the driver is not ready: {self.driver.reason}"
        elif not self.driver.ready:
            reason = "waiting for the driver: it is inactive, or about to stand up"
        else:
            return None
        return StandReason(Code.DRIVER_LOST, reason, self._settings.pause_timeout_s)

    def _odometry_trouble(self, now_s: float) -> StandReason | None:
        if now_s - self._pose_s <= self._settings.odometry_timeout_s:
            return None
        if self._report.lost and self._source_reports(now_s):
            reason = f"the odometry is lost: {self._report.reason}"
        elif self._pose_problem:
            reason = f"the odometry is unusable: {self._pose_problem}"
        elif self._pose_s == -math.inf:
            reason = "waiting for the odometry: nothing has arrived on odom yet"
        else:
            reason = "the odometry is silent: nothing arrives on odom"
        return StandReason(Code.ODOMETRY_LOST, reason, self._settings.pause_timeout_s)
