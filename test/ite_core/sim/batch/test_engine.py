"""The batch engine against PyBullet, against physics, and against itself."""

import dataclasses
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import spearmanr

from ite_core.control.oscillator import STAND, TRIPOD, angles_at, mirror
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.engines import engine_named, evaluate
from ite_core.sim.motions import Gaits
from ite_core.sim.robots import Robots
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import GRAVITY_M_S2, Stairs, Terrain

BATCH = engine_named("batch")
GAITS = np.random.default_rng(0).integers(0, 21, (40, 36)) / 20
HIGH_STEPS = np.where(np.arange(36) % 6 == 3, 0.8, TRIPOD)


def damaged(*names, **more):
    return Scenario(damages=parse_damages(names), **more)


def with_servo(**changes):
    robot = load_robot()
    return Scenario(dataclasses.replace(robot, servo=dataclasses.replace(robot.servo, **changes)))


@pytest.mark.parametrize(
    ("gait", "scenario"),
    [
        (TRIPOD, Scenario()),
        (TRIPOD, damaged("C4")),
        (TRIPOD, damaged("leg0.knee:stuck=30", "leg4.hip:offset=20")),
        (TRIPOD, damaged("all:weak=0.4", "body:payload=0.5")),
        (TRIPOD, damaged("floor:friction=0.1")),
        (TRIPOD, Scenario(terrain=Terrain(slope_deg=10))),
        (TRIPOD, Scenario(terrain=Terrain(stairs=Stairs(0.3, 0.4)))),
        (TRIPOD, Scenario(terrain=Terrain(stairs=Stairs(0.015, 0.25)))),
        (np.hstack([TRIPOD.reshape(6, 6), np.zeros((6, 3))]).ravel(), Scenario()),
    ],
    ids=["intact", "removed", "jammed", "weak", "ice", "slope", "blocked", "climbs", "54"],
)
def test_walks_as_in_pybullet(gait, scenario):
    ours, theirs = (evaluate([gait], scenario, engine=name) for name in ("batch", "pybullet"))
    # A robot that circles has next to no speed along x, but its twist says what it does.
    assert ours.speed == pytest.approx(theirs.speed, rel=0.15, abs=0.008)
    assert ours.twist[0, 0] == pytest.approx(theirs.twist[0, 0], rel=0.15, abs=0.008)
    assert ours.twist[0, 2] == pytest.approx(theirs.twist[0, 2], abs=0.04)
    assert ours.tilt_rad == pytest.approx(theirs.tilt_rad, rel=0.2)
    assert np.abs(ours.descriptors - theirs.descriptors).mean() < 0.1
    assert ours.fell == theirs.fell


def test_shipped_gaits_keep_their_speed_and_rank_in_pybullet():
    repertoire = Repertoire.load()
    rows = np.argsort(repertoire.performance)[np.linspace(0, len(repertoire) - 1, 12).astype(int)]
    walked = evaluate(repertoire.params[rows], Scenario(), engine="pybullet")
    assert spearmanr(walked.speed, repertoire.performance[rows])[0] > 0.8
    assert 0.85 < np.median(walked.speed / repertoire.performance[rows]) < 1.15


def test_standing_still_the_feet_carry_the_weight():
    scenario = Scenario()
    traces = evaluate([STAND], scenario, record=True).traces
    weight_n = scenario.robot.mass_kg * GRAVITY_M_S2
    assert traces.foot_forces_n[0, -1].sum() == pytest.approx(weight_n, rel=0.01)
    assert traces.positions_m[0, -1] == pytest.approx([0, 0, 0.151], abs=0.002)


def test_slides_down_a_slope_at_coulombs_rate():
    slope, friction, seconds = np.radians(20), 0.1, 1.5
    scenario = damaged(f"floor:friction={friction}", terrain=Terrain(20), seconds=seconds)
    expected = -GRAVITY_M_S2 * (np.sin(slope) - friction * np.cos(slope)) * seconds / 2
    assert evaluate([STAND], scenario).speed[0] == pytest.approx(expected, rel=0.03)


def test_without_legs_the_body_lies_on_its_belly():
    scenario = damaged(*(f"leg{leg}:removed" for leg in range(6)))
    walked = evaluate([TRIPOD], scenario, record=True)
    assert walked.traces.positions_m[0, -1] == pytest.approx([0, 0, 0.02], abs=0.002)
    assert not walked.descriptors.any()


def test_a_robot_that_tips_over_has_fallen_in_both_engines():
    scenario = Scenario(terrain=Terrain(45), damages=parse_damages(["floor:friction=2"]))
    for engine in ("batch", "pybullet"):
        walked = evaluate([HIGH_STEPS], scenario, engine=engine)
        assert walked.fell[0] and np.isfinite(walked.speed[0])


@given(st.sampled_from([36, 54]).flatmap(lambda n: arrays(float, n, elements=st.floats(0, 1))))
def test_the_kernel_commands_the_oscillators_angles(params):
    """Torque is stiffness * (command - angle) wherever it is not at its limit."""
    scenario = Scenario(seconds=1.2)
    traces = evaluate([params], scenario, record=True).traces
    commands = np.array([angles_at(params, end_s - 0.03) for end_s in traces.times_s])
    expected = np.clip(17 * (commands - traces.angles_rad[0]), -2.5, 2.5)
    np.testing.assert_allclose(traces.torques_nm[0], expected, atol=1e-4)


@pytest.mark.parametrize("scenario", [damaged("C5"), Scenario(terrain=Terrain.named(0, "medium"))])
def test_a_result_does_not_depend_on_the_other_lanes(scenario):
    together = evaluate(GAITS, scenario)
    alone = [evaluate([gait], scenario) for gait in GAITS]
    for field, column in enumerate(together[:-1]):
        np.testing.assert_array_equal(column, np.concatenate([one[field] for one in alone]))


def test_mirrored_gaits_walk_alike():
    walked, mirrored = evaluate(GAITS, Scenario()), evaluate(mirror(GAITS), Scenario())
    assert np.median(np.abs(walked.speed - mirrored.speed)) < 0.004
    assert np.abs(walked.descriptors - mirrored.descriptors[:, ::-1]).mean() < 0.03


@pytest.mark.parametrize(
    "servo", [{"armature_kg_m2": 1e-5}, {"stiffness_nm_per_rad": 2000}, {"damping_nm_s_per_rad": 5}]
)
def test_extreme_servos_stay_stable(servo):
    assert np.abs(evaluate(GAITS, with_servo(**servo)).speed).max() < 0.5


def test_a_diverged_episode_has_no_speed_and_spoils_no_other():
    robots = Robots.copies(Scenario().mechanics, len(GAITS))
    robots.body_mass_kg[3] = -1.5
    walked = BATCH.play(robots, Gaits(GAITS))
    assert np.isnan(walked.twist[3]).all() and np.isnan(walked.rms_currents[3]).all()
    assert np.isnan(walked.speed[3]) and walked.fell[3]
    sound = evaluate(GAITS, Scenario()).speed
    np.testing.assert_array_equal(np.delete(walked.speed, 3), np.delete(sound, 3))


def test_a_cpu_without_wide_vectors_walks_the_same(tmp_path):
    script = (
        "import json, sys; from ite_core.sim.engines import Scenario, evaluate;"
        "print(evaluate(json.load(sys.stdin), Scenario(seconds=1)).speed.tolist())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=json.dumps(GAITS.tolist()),
        text=True,
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
        cwd=tmp_path,
    )
    here = evaluate(GAITS, Scenario(seconds=1)).speed
    assert np.median(np.abs(json.loads(printed) - here)) < 1e-4


@pytest.mark.parametrize(
    ("params", "words"),
    [
        (np.zeros((2, 35)), "35 were given"),
        ([TRIPOD, np.full(36, np.nan)], "NaN"),
        ([TRIPOD, TRIPOD + 0.5], "between 0 and 1"),
        (TRIPOD, "one gait a row"),
        ([[0.5], [0.5, 0.5]], "one length"),
    ],
)
def test_bad_gaits_never_reach_the_kernel(params, words):
    with pytest.raises(IteError, match=words):
        evaluate(params, Scenario())
