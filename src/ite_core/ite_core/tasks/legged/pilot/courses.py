"""Courses, and the deliberately plain follower that turns them into commands."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

from ite_core.control.twist import FORWARD, Twist, brisk_twist
from ite_core.errors import unknown_choice
from ite_core.robot.description import Robot
from ite_core.tasks.legged.pilot.stride_meter import wrapped

if TYPE_CHECKING:
    from ite_core.tasks.legged.pilot.pilot import Pilot

# For the paper's hexapod. Lengths and speeds scale with a robot's brisk pace.
COURSES = {"eight": ((2, 0), (2, 2), (0, 2), (0, 0), (2, 0), (2, -2), (0, -2), (0, 0)), "line": ()}
SPEED_M_S = 0.3
ARRIVAL_M = 0.3
MAX_TURN_RAD_S = 0.6


@dataclass
class Course:
    """It starts at the first pose that `command` is given. A course without goals goes straight."""

    name: str
    scale: float
    reached: int = 0
    goals_m: list[tuple[float, float]] = field(default_factory=list)  # in the poses' frame
    origin: tuple[float, float, float] = (math.nan,) * 3  # x, y and heading

    @classmethod
    def named(cls, name: str, robot: Robot) -> Self:
        if name not in COURSES:
            raise unknown_choice("course", name, COURSES)
        return cls(name, float(brisk_twist(robot)[FORWARD]) / SPEED_M_S)

    @property
    def goal_count(self) -> int:
        return len(COURSES[self.name])

    @property
    def arrival_m(self) -> float:
        return ARRIVAL_M * self.scale

    def command(self, x_m: float, y_m: float, heading_rad: float) -> Twist | None:
        """None once the last goal is reached."""
        if math.isnan(self.origin[0]):
            turn = self.scale * complex(math.cos(heading_rad), math.sin(heading_rad))
            goals = (complex(x_m, y_m) + turn * complex(*goal) for goal in COURSES[self.name])
            self.goals_m = [(goal.real, goal.imag) for goal in goals]
            self.origin = x_m, y_m, heading_rad
        if not self.goals_m:
            return Twist(SPEED_M_S * self.scale)
        for goal_m in self.goals_m[self.reached :]:
            if math.dist(goal_m, (x_m, y_m)) > self.arrival_m:
                return towards(goal_m, (x_m, y_m, heading_rad), SPEED_M_S * self.scale)
            self.reached += 1
        return None


def towards(
    goal_m: tuple[float, float], pose: tuple[float, float, float], speed_m_s: float
) -> Twist:
    error_rad = wrapped(math.atan2(goal_m[1] - pose[1], goal_m[0] - pose[0]) - pose[2])
    turn_rad_s = min(max(error_rad, -MAX_TURN_RAD_S), MAX_TURN_RAD_S)
    return Twist(speed_m_s * max(0.0, math.cos(error_rad)), 0.0, turn_rad_s)


def orbit(centre_m: tuple[float, float], radius_m: float, pilot: "Pilot") -> Twist | None:
    """A command that circles at half the radius, for trials. None without a pose."""
    if (pose := pilot.pose_2d) is None:
        return None
    bearing_rad = math.atan2(pose[1] - centre_m[1], pose[0] - centre_m[0])
    near_centre = math.dist(pose[:2], centre_m) < 0.15 * radius_m
    ahead_rad = pose[2] if near_centre else bearing_rad + 1.0
    goal_m = (
        centre_m[0] + radius_m / 2 * math.cos(ahead_rad),
        centre_m[1] + radius_m / 2 * math.sin(ahead_rad),
    )
    # No faster than it can turn on that circle. A gait that is thought useless must still be tried.
    speed_m_s = max(pilot.capability.forward_m_s, 0.1)
    return towards(goal_m, pose, min(speed_m_s, 0.4 * radius_m * MAX_TURN_RAD_S))
