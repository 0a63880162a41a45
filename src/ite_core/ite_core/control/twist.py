"""A velocity in the plane, and the velocities that are natural for a robot of some size."""

from typing import NamedTuple

import numpy as np

from ite_core.control.oscillator import PERIOD_S
from ite_core.robot.description import Robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics

FORWARD, SIDEWAYS, TURN = range(3)
_BRISK_SWING_RAD = 1.03  # of a hip, from end to end: the paper's hexapod then does 0.3 m/s
_BRISK_TURN_RAD_S = 0.7


class Twist(NamedTuple):
    """Sideways and turn are positive to the left."""

    forward_m_s: float = 0.0
    sideways_m_s: float = 0.0
    turn_rad_s: float = 0.0


def brisk_twist(robot: Robot) -> np.ndarray:
    """A brisk pace along each axis. Twists are compared in these units, whatever the robot."""
    points = leg_points(Mechanics.of(robot), robot.stance_rad)
    reach_m = np.linalg.norm(points[:, 3, :2] - points[:, 0, :2], axis=1).mean()
    # Two sets of legs each push the body on by one swing in a stride.
    speed_m_s = round(2 * reach_m * _BRISK_SWING_RAD / PERIOD_S, 2)
    return np.array([speed_m_s, speed_m_s, _BRISK_TURN_RAD_S])
