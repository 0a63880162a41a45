"""Repertoires for robots other than the paper's."""

import dataclasses

import numpy as np
import pytest

from ite_core.control.oscillator import angle_table, first_gait
from ite_core.map_elites.build import build
from ite_core.map_elites.checkpoint import first_difference
from ite_core.repertoire import Repertoire
from ite_core.robot.description import save_robot
from ite_core.sim.descriptors import DESCRIPTORS
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.gait_problem import walking_problem
from ring_robot import ring_robot


@pytest.mark.parametrize("legs", range(4, 9))
def test_builds_and_plots_for_any_number_of_legs(legs, tmp_path, ite_json):
    robot, out = ring_robot(legs), tmp_path / "map.npz"
    save_robot(robot, tmp_path / "robot.yaml")
    options = ("--description", tmp_path / "robot.yaml", "--evaluations", 2000, "--seconds", 2)
    result = ite_json("map", "build", "--out", out, *options)
    built = Repertoire.load(out)
    assert (built.params.shape[1], built.descriptors.shape[1]) == (6 * legs, legs)
    assert 5_000 < np.prod(built.provenance["grid"]["bins"]) < 20_000
    assert built.provenance["settings"]["mirrored"] == (legs % 2 == 0)
    # Mirror twins are among these, and were never walked.
    walked = evaluate(built.params, Scenario(robot, seconds=2))
    assert np.median(np.abs(walked.descriptors - built.descriptors)) < 0.02
    assert result["filled"] > 100
    if legs == 7:
        assert ite_json("map", "plot", out, "--out", tmp_path / "map.png")["filled"] == len(built)


@pytest.mark.parametrize("descriptor", [*DESCRIPTORS, "random:3"])
def test_every_descriptor_spreads_the_gaits_of_eight_legs(descriptor):
    problem = walking_problem(Scenario(ring_robot(8), seconds=2), descriptor=descriptor)
    _, described = problem.evaluate(np.random.default_rng(0).random((32, 48)))
    assert len(set(problem.grid.cells(described))) > 16


@pytest.mark.parametrize("parameters", [48, 72])
def test_a_build_starts_from_the_first_gait(parameters):
    robot = ring_robot(8)
    problem = walking_problem(Scenario(robot), parameters=parameters)
    tables = [angle_table(gait, robot) for gait in (problem.seeds[0], first_gait(robot))]
    np.testing.assert_allclose(*tables, atol=1e-12)
    seeded, blind = (
        build(dataclasses.replace(problem, seeds=seeds), evaluations=500).performance.max()
        for seeds in (problem.seeds, None)
    )
    assert seeded > 0.9 * problem.evaluate(problem.seeds)[0][0] > blind
    assert walking_problem(Scenario()).seeds is None


def test_uneven_limits_forbid_mirror_entries():
    robot = ring_robot(6)
    narrow = dataclasses.replace(robot.joints[0], limits_rad=(-0.1, 1.0))
    legs = [dataclasses.replace(leg, joints=(narrow, *leg.joints[1:])) for leg in robot.legs]
    assert walking_problem(Scenario(robot)).mirror
    assert not walking_problem(Scenario(dataclasses.replace(robot, legs=tuple(legs)))).mirror


def test_other_limits_do_not_resume_a_build_unless_it_never_noted_them():
    wide, narrow = (walking_problem(Scenario(ring_robot(6, rad))).provenance for rad in (1, 0.2))
    assert "swing_rad" in first_difference(wide, narrow)
    assert first_difference({"seed": 1}, {"seed": 1, "swing_rad": narrow["swing_rad"]}) is None


def test_a_controller_must_fit_the_legs(tmp_path, ite_error):
    assert "36 or 54" in ite_error("map", "build", "--out", tmp_path / "m.npz", "--controller", 48)
