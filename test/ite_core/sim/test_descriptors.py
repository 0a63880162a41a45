import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import mirror
from ite_core.errors import IteError
from ite_core.sim.descriptors import DESCRIPTORS, descriptor_named
from ite_core.sim.engines import evaluate
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.trace import Trace
from ite_core.tasks.legged.gait_problem import walking_problem

SCENARIO = Scenario()
GAITS = np.random.default_rng(1).integers(0, 21, (32, 36)) / 20


def described(name, **changes):
    """The descriptor of four samples of a robot that stands on all feet, but for `changes`."""
    joints, level = np.zeros((4, 18)), np.tile([0.0, 0, 0, 1], (4, 1))
    still = Trace(
        np.arange(1.0, 5), np.zeros((4, 3)), level, joints, joints, joints, np.ones((4, 6)), joints
    )
    return DESCRIPTORS[name].of(dataclasses.replace(still, **changes), SCENARIO.mechanics)


def turned(axes, angles_rad):
    return Rotation.from_euler(axes, angles_rad).as_quat()


def test_orientation_counts_the_time_beyond_the_threshold():
    angles = [[0.1, 0, -0.1], [0.1, 0.01, -0.1], [-0.1, 0.02, -0.1], [0, 0, 0]]
    found = described("orientation", quaternions=turned("xyz", angles))
    assert found == pytest.approx([0.5, 0.25, 0.25, 0, 0, 0.75])


def test_displacement_and_deviation_follow_the_path():
    path = np.array([[0.1, 0, 0], [0.2, 0.0915, 0], [0.3, 0, 0], [0.4, 0, 0.0005]])
    assert described("displacement", positions_m=path) == pytest.approx([1, 0, 1 / 3, 1 / 3, 0, 0])
    assert described("deviation", positions_m=path) == pytest.approx([0, 0.1, 0.0005 / 0.1525])


def test_energy_and_force_are_per_leg():
    torques = np.tile(np.repeat([1.0, -1, 2, 0, 1, 1], 3), (4, 1))
    moving = {"torques_nm": torques, "velocities_rad_s": np.ones((4, 18))}
    shares = np.array([1, 1, 2, 0, 1, 1])
    assert described("total_energy", **moving) == pytest.approx(3 * shares / (2.5**2 / 0.43))
    assert described("relative_energy", **moving) == pytest.approx(shares / 2)
    forces = np.tile(shares * 2.495 * 9.81 / 6, (4, 1))
    assert described("total_ground_force", foot_forces_n=forces) == pytest.approx(shares / 3)
    assert described("relative_ground_force", foot_forces_n=forces) == pytest.approx(shares / 2)


def test_lower_leg_angles_count_only_on_the_ground():
    nose_down = turned("xyz", [[0, np.pi / 24, 1.0]] * 4)
    assert described("lower_leg_pitch", quaternions=nose_down) == pytest.approx([0.25] * 6)
    left_up = turned("xyz", [[np.pi / 24, 0, 0]] * 4)
    assert described("lower_leg_roll", quaternions=left_up) == pytest.approx(
        [0.75] * 3 + [0.25] * 3
    )
    angles, forces = np.zeros((4, 18)), np.ones((4, 6))
    angles[:2, 0], forces[2:, 0], forces[:, 1] = np.pi / 16, 0, 0
    found = described("lower_leg_yaw", angles_rad=angles, foot_forces_n=forces)
    assert found == pytest.approx([0.75] + [0.5] * 5)


@pytest.fixture(scope="module")
def traces():
    ours, mirrored = (evaluate(g, SCENARIO, record=True).traces for g in (GAITS, mirror(GAITS)))
    return ours, mirrored, [walk(gait, SCENARIO) for gait in GAITS[:4]]


@pytest.mark.parametrize("name", DESCRIPTORS)
def test_each_agrees_with_pybullet_and_with_its_mirror_order(name, traces):
    descriptor, mechanics = DESCRIPTORS[name], SCENARIO.mechanics
    ours, mirrored = (descriptor.of(trace, mechanics) for trace in traces[:2])
    theirs = [descriptor.of(trace, mechanics) for trace in traces[2]]
    assert np.abs(ours[:4] - theirs).mean() < 0.08
    assert np.abs(ours - mirrored[:, descriptor.mirror_order(SCENARIO.robot)]).mean() < 0.03
    assert len(set(walking_problem(SCENARIO, descriptor=name).grid.cells(ours))) > len(GAITS) / 2
    np.testing.assert_allclose(evaluate(GAITS, SCENARIO, descriptor=name).descriptors, ours)


def test_random_draws_six_known_values_by_its_seed(traces):
    def columns(descriptor):
        return {tuple(column) for column in descriptor.of(traces[0], SCENARIO.mechanics).T}

    known = set().union(*map(columns, DESCRIPTORS.values()))
    first, again, other = (columns(descriptor_named(f"random:{seed}")) for seed in (1, 1, 2))
    assert len(first) == 6 and first <= known and first == again != other


@pytest.mark.parametrize("name", ["duty", "random:x", "orientation:1", ""])
def test_an_unknown_name_lists_the_choices(name):
    with pytest.raises(IteError, match="choose from duty_factor"):
        descriptor_named(name)
