"""Whether neighbouring legs keep clear of each other. In the batch engine they pass through."""

from functools import cache

import numpy as np

from ite_core.control.oscillator import angle_table, first_gait
from ite_core.robot.description import Robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics

_WIDTH_OF_SHIN = 0.3  # A description has no widths, so a leg is taken to be this share of its shin.
_OF_FIRST_GAIT = 0.9  # The first gait is known to keep clear, however close the legs come in it.


def crowding(body: Mechanics, goals_rad: np.ndarray) -> np.ndarray:
    """For strides (..., slots, joints): over 1 if two legs would touch, 2 if their axes meet."""
    return 2 - _least_gap_m(body, goals_rad) / _width_m(body.robot)


@cache
def _width_m(robot: Robot) -> float:
    body = Mechanics.of(robot)
    width_m = max(2 * robot.foot.radius_m, _WIDTH_OF_SHIN * body.lengths_m[:, 2].mean())
    usual_m = float(_least_gap_m(body, angle_table(first_gait(robot), robot)))
    return min(width_m, _OF_FIRST_GAIT * usual_m) if usual_m > 0 else width_m


def _least_gap_m(body: Mechanics, goals_rad: np.ndarray) -> np.ndarray:
    """Between neighbouring shins, seen from above, along the line between their feet at rest.

    It is negative once they have crossed. A limp leg gives way, and does not count.
    """
    legs = np.flatnonzero(body.present & body.powered.reshape(-1, 3).all(axis=1))
    if len(legs) < 2:
        return np.full(goals_rad.shape[:-2], body.standing_height_m)
    feet = leg_points(body, body.stance_rad)[legs, 3, :2]
    axes = np.roll(feet, -1, axis=0) - feet
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    angles_rad = body.true_targets(np.clip(goals_rad, *body.limits_rad.T))
    shins = leg_points(body, angles_rad)[..., legs, 2:, :2]
    own, next_one = (
        np.einsum("...lpx,lx->p...l", each, axes) for each in (shins, np.roll(shins, -1, axis=-3))
    )
    return (np.minimum(*next_one) - np.maximum(*own)).min(axis=(-2, -1))
