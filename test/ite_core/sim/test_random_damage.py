import dataclasses

from hypothesis import given, settings
from hypothesis import strategies as st

from ite_core.robot.damage import Damage, parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.random_damage import random_damages

HEXAPOD = load_robot()
QUADRUPED = dataclasses.replace(HEXAPOD, legs=tuple(HEXAPOD.legs[leg] for leg in (0, 2, 3, 5)))


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([HEXAPOD, QUADRUPED]))
def test_damages_repeat_have_names_and_leave_four_legs(seed, robot):
    damages = random_damages(seed, robot)
    assert 1 <= len(damages) <= 3
    assert damages == random_damages(seed, robot)
    assert parse_damages(map(str, damages), robot) == damages
    assert Mechanics.of(robot, damages).powered.reshape(-1, 3).any(axis=1).sum() >= 4


def test_every_kind_leg_and_count_turns_up():
    drawn = [random_damages(seed, HEXAPOD) for seed in range(200)]
    assert {len(damages) for damages in drawn} == {1, 2, 3}
    assert len({damage.kind for damages in drawn for damage in damages}) == 8
    assert {damage.leg for damages in drawn for damage in damages} == {None, *range(6)}


def test_an_unmodelled_draw_has_one_flaw():
    drawn = [random_damages(seed, HEXAPOD, unmodelled=True) for seed in range(30)]
    assert len({type(faults[0]) for faults in drawn} - {Damage}) == 3
    assert all(isinstance(fault, Damage) for faults in drawn for fault in faults[1:])
