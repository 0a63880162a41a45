"""What the odometry and the driver last said. The pilot is told what can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ite_adaptation_node.sensing.posture import Posture
from ite_adaptation_node.sensing.slope import Inclinometer
from ite_adaptation_node.sensing.track import Pose, Track
from ite_adaptation_node.settings import Settings
from ite_core.robot.description import Robot
from ite_core.tasks.legged.pilot import Pilot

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
    heat: Sequence[float] = ()  # Each servo's temperature as a share of its limit.


@dataclass(frozen=True)
class StrainReport:
    stalled: frozenset[int] = frozenset()  # Joints that push hard and do not move.
    weak_battery: bool = False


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
    def __init__(self, settings: Settings, robot: Robot, pilot: Pilot) -> None:
        self.track = Track(longest_gap_s=settings.odometry_timeout_s)
        self.posture = Posture(settings, self.track)
        self.inclinometer = Inclinometer(self.track)
        self.driver: DriverReport | None = None
        self.strain = StrainReport()
        # One that takes only `gait` cannot be steered. It shows itself by sending no joint goals.
        self.driver_plays_strides = False
        self.faults: frozenset[str] = frozenset()
        self.silent_legs: list[int] = []
        self.faults_known = False
        self.odometry_restarts = 0
        self._settings = settings
        self._joint_names = robot.joint_names
        self._pilot = pilot
        self._report = self._last_heard = OdometryReport()
        self._report_s = -math.inf
        self._pose_s = -math.inf
        self._pose_mark = self.mark()
        self._pose_problem = ""

    def hear_pose(
        self,
        now_s: float,
        time_s: float,
        position_m: Sequence[float],
        quaternion_xyzw: Sequence[float],
        variance_m2: float = 0.0,
    ) -> None:
        if not self._source_reports(now_s):
            self._report = OdometryReport(variance_m2=variance_m2)
        if self._report.lost:
            return  # The pose is only being held.
        if (pose := Pose.of(time_s, position_m, quaternion_xyzw)) is None:
            self._pose_problem = "its poses are not valid numbers"
        elif abs(now_s - time_s) > self._settings.odometry_timeout_s:
            self._pose_problem = (
                "its stamps are off this node's clock; synchronise the clocks and use_sim_time"
            )
        else:
            self._pose_problem, self._pose_s = "", now_s
            self.track.add(replace(pose, ground_normal=self.posture.ground_normal))
            self.posture.update(pose)
            before, self._pose_mark = self._pose_mark, self.mark()
            if before.lost_until(self._pose_mark) or self.posture.lifted:
                self._pilot.lose_pose()
            unit = np.divide(quaternion_xyzw, math.hypot(*quaternion_xyzw))
            self._pilot.see_pose(time_s, pose.position_m, unit)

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
        if not report.ready:
            return
        if self._settings.use_servo_faults:
            self.faults, self.silent_legs = report.faults, sorted(report.silent_legs)
            self.faults_known = True
        names = self._joint_names
        self._pilot.see_servos(
            report.time_s,
            limp=np.array([name in report.faults for name in names]),
            stalled=np.array([joint in self.strain.stalled for joint in range(len(names))]),
            heat=np.array(report.heat if len(report.heat) == len(names) else [np.nan] * len(names)),
            weak_battery=self.strain.weak_battery,
        )

    def hear_goals(self, time_s: float, goals_rad: np.ndarray) -> None:
        self.driver_plays_strides = True
        self._pilot.see_goals(time_s, goals_rad)

    def hear_joints(self, time_s: float, angles_rad: np.ndarray, loads: np.ndarray) -> None:
        self._pilot.see_joints(time_s, angles_rad, loads)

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

    def driver_trouble(self, now_s: float) -> str | None:
        timeout_s, driver = self._settings.driver_timeout_s, self.driver
        if not timeout_s:
            return None
        if driver is None:
            return "waiting for the driver: nothing has arrived on servo_health yet"
        if now_s - driver.time_s > timeout_s:
            return "the driver is silent: nothing arrives on servo_health"
        if driver.ready:
            return None
        if driver.reason:
            return f"the driver is not ready: {driver.reason}"
        return "waiting for the driver: it is inactive, or about to stand up"

    def odometry_trouble(self, now_s: float) -> str | None:
        if now_s - self._pose_s <= self._settings.odometry_timeout_s:
            return None
        if self._report.lost and self._source_reports(now_s):
            return f"the odometry is lost: {self._report.reason}"
        if self._pose_problem:
            return f"the odometry is unusable: {self._pose_problem}"
        if self._pose_s == -math.inf:
            return "waiting for the odometry: nothing has arrived on odom yet"
        return "the odometry is silent: nothing arrives on odom"

    def _source_reports(self, now_s: float) -> bool:
        return now_s - self._report_s <= 2 * self._settings.odometry_timeout_s
