"""Neighbouring legs must not touch. Plain distances between the feet judge that."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.control.clearance import crowding
from ite_core.control.oscillator import angle_table, first_gait
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ring_robot import ring_robot

ROBOT = load_robot()
BODY = Mechanics.of(ROBOT)


def hips_swung(*angles_rad):
    pose = np.zeros((1, 18))
    pose[0, ::3] = angles_rad
    return pose


@given(st.lists(st.floats(-0.8, 0.8), min_size=18, max_size=18))
def test_feet_that_touch_are_always_crowded(pose):
    feet = leg_points(BODY, BODY.true_targets(np.array(pose)))[:, 3]
    nearest_m = np.linalg.norm(feet - np.roll(feet, 1, axis=0), axis=1).min()
    assert nearest_m > 1.9 * ROBOT.foot.radius_m or crowding(BODY, np.array([pose])) > 1


def test_legs_that_have_crossed_are_crowded_unless_one_is_gone():
    crossed = hips_swung(0.8, -0.8, 0, 0, 0, 0)
    assert crowding(BODY, crossed) > 2
    assert crowding(Mechanics.of(ROBOT, parse_damages(["leg1:removed"])), crossed) < 1


def test_a_jammed_hip_is_in_its_neighbours_way():
    jammed = Mechanics.of(ROBOT, parse_damages(["leg1.hip:stuck=-45"]))
    swung = hips_swung(0.4, 0, 0, 0, 0, 0)
    assert crowding(BODY, swung) < 1 < crowding(jammed, swung)


@pytest.mark.parametrize("robot", [ROBOT, ring_robot(4), ring_robot(8)], ids=["6", "4", "8"])
def test_the_first_gait_is_never_crowded(robot):
    assert crowding(Mechanics.of(robot), angle_table(first_gait(robot), robot)) < 1
