"""A pose that the legs which are left can hold."""

from functools import lru_cache

import numpy as np

from ite_core.robot.description import Robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics

SAFE_MARGIN = 0.25  # from the centre to the edge of the support, as a share of the body's height
_CROUCH_RAD = (0.0, 0.35, -0.35)
_LYING_RAD = (0.0, 1.0, 0.6)  # Thighs up and shins out, which stops the body from rolling.
_DIRECTIONS = np.exp(2j * np.pi * np.arange(48) / 48)


@lru_cache(maxsize=64)
def holdable_pose(robot: Robot, legs_lost: tuple[bool, ...]) -> np.ndarray:
    """The stance if no leg is lost. Else a crouch on spread feet, or lying on the belly."""
    mechanics, lost, legs = Mechanics.of(robot), np.array(legs_lost), robot.leg_count
    low, high = (limits.reshape(legs, 3) for limits in mechanics.limits_rad.T)
    pose = np.zeros((legs, 3))
    if not lost.any():
        return pose.ravel()
    # On four legs or fewer, or with two gone, it can topple over a support that holds it at rest.
    if lost.sum() == 1 and legs > 5:
        pose = np.clip(pose + _CROUCH_RAD, low, high)
        for leg in np.tile(np.flatnonzero(~lost), 3):
            poses = np.tile(pose, (13, 1, 1))
            poses[:, leg, 0] = np.clip(np.linspace(-0.6, 0.6, 13), low[leg, 0], high[leg, 0])
            margins = np.minimum(_margins(mechanics, poses, lost), 3 * SAFE_MARGIN)
            pose = poses[np.argmax(margins - 0.05 * np.abs(poses[:, leg, 0]))]
        if _margins(mechanics, pose[None], lost)[0] >= SAFE_MARGIN:
            return pose.ravel()
    return np.clip(_LYING_RAD, low, high).ravel()


def _margins(mechanics: Mechanics, poses: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """The distance to the edge of a convex polygon is the least of its reaches in any direction."""
    angles_rad = mechanics.true_targets(poses.reshape(len(poses), -1))
    feet = leg_points(mechanics, angles_rad)[:, ~lost, 3]
    reaches = ((feet[..., 0] + 1j * feet[..., 1])[..., None] * _DIRECTIONS).real.max(axis=1)
    return reaches.min(axis=1) / mechanics.standing_height_m
