"""Steerable gaits, against the oscillator that they widen and against PyBullet."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ite_core.control import gait_shape
from ite_core.control.oscillator import angle_table, first_gait
from ite_core.control.steerable import SteerableGait
from ite_core.control.twist import brisk_twist
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Strides

ROBOT = load_robot()
BODY = Mechanics.of(ROBOT)
FREE = np.full(18, np.nan)
shares = st.integers(0, 20).map(lambda level: level / 20)
controls = arrays(float, 3, elements=st.floats(-1, 1))


@given(st.sampled_from((36, 54)).flatmap(lambda size: arrays(float, size, elements=shares)))
def test_full_ahead_plays_the_oscillator_exactly(params):
    table = SteerableGait.of_oscillator(params, ROBOT).table((1, 0, 0))
    np.testing.assert_allclose(table, angle_table(params, ROBOT), atol=1e-12)


@given(arrays(float, 36, elements=st.integers(4, 16).map(lambda level: level / 20)))
def test_a_shape_with_sharp_edges_is_close_to_its_oscillator(params):
    gait = gait_shape.steerable(gait_shape.shape_of(params, BODY, edge=0.12), FREE)
    assert np.abs(gait.table((1, 0, 0)) - angle_table(params, ROBOT)).mean() < 0.02


@given(controls)
def test_the_search_and_the_pilot_play_the_same_goals_and_spare_a_jam(control):
    shape, jammed = gait_shape.shape_of(first_gait(ROBOT), BODY, 0.3), FREE.copy()
    jammed[4] = 0.4
    table = gait_shape.steerable(shape, jammed).table(control)
    np.testing.assert_allclose(
        gait_shape.tables(shape[None], [control], jammed)[0, 0], table, atol=1e-5
    )
    np.testing.assert_allclose(table[:, 4], 0.4, atol=1e-6)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("sign", (1, -1))
def test_each_stroke_moves_the_body_its_own_way(axis, sign):
    shape = gait_shape.shape_of(first_gait(ROBOT), BODY, 0.3)
    gait = gait_shape.steerable(gait_shape.with_strokes(shape, BODY, (0, 1, 2)), FREE)
    control = 0.6 * sign * np.eye(3)[axis]
    twist = engine_named("pybullet").play(BODY, Strides(gait.table(control)), seconds=3).twist[0]
    paces = twist / brisk_twist(ROBOT) / (1, 0.5, 1)
    np.testing.assert_allclose(paces, control, atol=0.25)
