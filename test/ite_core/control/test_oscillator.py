import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.control import oscillator as gait
from ite_core.errors import IteError
from ring_robot import ring_robot

levels = st.integers(0, 20).map(lambda level: level / 20)
gaits = st.sampled_from([36, 54]).flatmap(lambda n: st.lists(levels, min_size=n, max_size=n))


def test_matches_the_authors_controller(shared_data):
    folder = shared_data / "controller"
    params = np.loadtxt(folder / "controller_params.csv", delimiter=",", skiprows=1)[:, 1:]
    golden = np.loadtxt(folder / "controller_golden.csv", delimiter=",", skiprows=1)
    tables = np.array([gait.angle_table(row) for row in params])
    ours = tables[golden[:, 0].astype(int), golden[:, 2].astype(int)]
    assert len(params) == 12
    np.testing.assert_allclose(ours, golden[:, 3:], rtol=0, atol=1e-9)
    np.testing.assert_array_equal(params[0], gait.TRIPOD)


@given(gaits)
def test_angles_stay_in_range(params):
    angles = gait.angle_table(params).reshape(100, 6, 3)
    assert (np.abs(angles) <= np.pi / np.array([8, 4, 4]) + 1e-12).all()


@given(gaits)
def test_float32_parameters_give_the_same_gait(params):
    np.testing.assert_allclose(
        gait.angle_table(np.float32(params)), gait.angle_table(params), atol=1e-6
    )


@given(gaits)
def test_mirror_swaps_sides_and_negates_the_hips(params):
    expected = gait.angle_table(params).reshape(100, 6, 3)[:, ::-1] * [-1, 1, 1]
    mirrored = gait.angle_table(gait.mirror(params)).reshape(100, 6, 3)
    np.testing.assert_allclose(mirrored, expected, atol=1e-12)


def test_with_54_parameters_the_knee_is_free():
    params = np.zeros((6, 9))
    params[2, 6:] = 1, 0, 1
    expected = np.zeros(18)
    expected[8] = np.pi / 4
    np.testing.assert_allclose(gait.angles_at(params.ravel(), 0.4), expected)


def test_every_control_tick_lands_on_its_slot():
    assert [gait.slot_at(tick * 0.03) for tick in range(2000)] == [3 * k % 100 for k in range(2000)]
    assert gait.slot_at(-0.01) == 99


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ([0.5] * 35, "35 were given"),
        ([np.nan] + [0.5] * 35, "parameter 0 is NaN"),
        ([0.5] * 35 + [1.5], "parameter 35 is 1.5"),
        (["fast"] * 36, "list of numbers"),
    ],
)
def test_bad_parameters_are_named(params, cause):
    with pytest.raises(IteError, match=cause):
        gait.check_params(params)


@pytest.mark.parametrize("legs", range(4, 9))
@pytest.mark.parametrize("per_leg", [6, 9])
def test_any_robot_mirrors_within_its_limits(legs, per_leg):
    robot = ring_robot(legs, limit_rad=0.3)
    params = np.random.default_rng(legs).integers(0, 21, legs * per_leg) / 20
    table = gait.angle_table(params, robot)
    assert (table.shape, np.abs(table).max()) == ((100, 3 * legs), 0.3)
    mirrored = gait.angle_table(gait.mirror(params, robot), robot).reshape(100, legs, 3)
    expected = table.reshape(100, legs, 3)[:, ::-1] * [-1, 1, 1]
    np.testing.assert_allclose(mirrored, expected, atol=1e-12)
