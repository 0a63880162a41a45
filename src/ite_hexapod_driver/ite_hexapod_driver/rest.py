"""The pose in which a robot lies on its belly, ready to go limp."""

import numpy as np

from ite_core.robot.description import Robot
from ite_hexapod_driver.settings import DriverSettings


def rest_pose(robot: Robot, settings: DriverSettings) -> np.ndarray:
    """The parameters' angles. Their defaults suit the paper's hexapod, so for a taller robot they
    are stretched until its belly is down, or else as low as the joint limits let it get."""
    leg_rad = (0.0, settings.rest_lift_rad, settings.rest_knee_rad)
    pose_rad = np.tile(leg_rad, robot.leg_count)
    if leg_rad[1:] != (DriverSettings.rest_lift_rad, DriverSettings.rest_knee_rad):
        return pose_rad
    poses = [np.clip(stretch * pose_rad, *robot.limits_rad.T) for stretch in np.arange(1, 2.5, 0.1)]
    return min(poses, key=lambda pose: max(_clearance_m(robot, pose), 0.0))


def _clearance_m(robot: Robot, pose_rad: np.ndarray) -> float:
    """How far the lowest foot reaches below the belly."""
    _, lift, knee = (robot.stance_rad + pose_rad).reshape(-1, 3).T
    _, thigh_m, shin_m = np.array([leg.lengths_m for leg in robot.legs]).T
    radius_m, hips_m = robot.foot.radius_m, np.array([leg.hip_z_m for leg in robot.legs])
    drops_m = (shin_m - radius_m / 2) * np.cos(lift + knee) - thigh_m * np.sin(lift) - hips_m
    return float(drops_m.max()) + radius_m - robot.body.size_m[2] / 2
