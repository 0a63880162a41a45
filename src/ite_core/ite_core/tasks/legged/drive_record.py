"""What happened on a course, and the figures that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ite_core.robot.mechanics import Mechanics
from ite_core.self_model import Recording, SelfModel
from ite_core.sim.trace import FALL_TILT_RAD
from ite_core.tasks.legged.pilot import Capability
from ite_core.tasks.legged.pilot.courses import Course
from ite_core.tasks.legged.pilot.stride_meter import StrideMeter, wrapped

LINE_S = 30.0  # The line is judged over its last 30 s.


@dataclass(frozen=True)
class DriveRecord:
    """The true motion, a row for each sample. Times count from the start of the course."""

    mechanics: Mechanics  # after the damage
    course: Course
    times_s: np.ndarray
    positions_m: np.ndarray
    quaternions: np.ndarray  # x y z w
    angles_rad: np.ndarray  # from the stance
    damages: tuple[str, ...] = ()
    damage_s: float = 0.0
    events: Sequence[tuple[float, str]] = ()
    hottest_rms: float = math.nan
    thinking_seconds: float = math.nan
    new_gait_s: float | None = None
    capability: Capability | None = None
    self_model: SelfModel | None = None
    last_motion: Recording | None = None  # as the robot's own sensors gave it

    @property
    def tilts_rad(self) -> np.ndarray:
        x, y = self.quaternions[:, 0], self.quaternions[:, 1]
        return np.arccos(np.clip(1 - 2 * (x * x + y * y), -1, 1))

    def pose_at(self, time_s: float) -> tuple[float, float, float]:
        """x, y and the mean heading of the stride before."""
        meter, end = StrideMeter(), max(int(np.searchsorted(self.times_s, time_s)), 1)
        for row in range(max(end - 128, 0), end):
            meter.add(self.times_s[row], self.positions_m[row], self.quaternions[row])
        return meter.pose or (math.nan,) * 3

    def summary(self) -> dict[str, Any]:
        end_s = float(self.times_s[-1])
        figures = {
            "reached": self.course.reached,
            "goals": self.course.goal_count,
            "seconds": end_s - self.damage_s,
            "fell": bool(self.tilts_rad.max() > FALL_TILT_RAD),
            "hottest_rms": self.hottest_rms,
            "tilt_deg": math.degrees(np.percentile(self.tilts_rad, 95)),
            "thinking_seconds": self.thinking_seconds,
            "new_gait_seconds": self.new_gait_s,
        }
        if self.course.goal_count:
            return figures
        span_s = min(LINE_S, end_s)
        (x0, y0, before), (x1, y1, after) = self.pose_at(end_s - span_s), self.pose_at(end_s)
        speed = ((x1 - x0) * math.cos(before) + (y1 - y0) * math.sin(before)) / span_s
        return figures | {"speed": speed, "turned_deg": math.degrees(wrapped(after - before))}
