from dataclasses import replace

import numpy as np
import pytest

from ite_core import IteError, MapSearch, Repertoire
from ite_core.control.oscillator import TRIPOD
from ite_core.robot.damage import parse_damages
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.forecaster import Forecaster
from ite_core.tasks.legged.gait_polish import Population, polish
from ite_core.tasks.legged.simulated_trials import SimulatedRobot

C4 = Scenario(damages=parse_damages(["C4"]))


@pytest.fixture(scope="module")
def gaits():
    shipped = Repertoire.load()
    rows = (shipped.params[::50], shipped.descriptors[::50], shipped.performance[::50])
    return Repertoire(*rows, {"controller": "oscillator36"})


@pytest.fixture(scope="module")
def limping():
    return SimulatedRobot(C4, sensor_seed=0).walk(TRIPOD)


def test_a_trial_that_is_cut_short_gives_only_its_own_motion(limping):
    assert list(limping.recordings) == list(limping.times_s) == [1, 2, 3, 4, 5]
    assert limping.recordings[2].seconds == pytest.approx(2, abs=0.03)
    assert limping.recordings[2].limp.nonzero()[0].tolist() == [3, 4, 5]


def test_polishing_on_the_batch_engine_gains_speed_in_pybullet(gaits):
    population = Population([C4.mechanics], None)
    starts = gaits.params[
        np.argsort(-population.walk(gaits.params, population.robots).speeds[0])[:2]
    ]
    polished = polish(starts, population, 20, np.random.default_rng(0))
    before, after = (evaluate(each, C4, engine="pybullet").speed for each in (starts, polished))
    assert after.mean() > 1.1 * before.mean()
    assert population.simulated_s == 5 * (len(gaits) + 20 * 2 * 48)


def test_motion_that_no_robot_explains_leaves_the_search_as_it_was(gaits, limping):
    """The camera says that the robot floats in circles."""
    recording = limping.recordings[2]
    turns = np.exp(5j * recording.pose_times_s)
    floating = np.column_stack([turns.real, turns.imag, turns.real]) / 3
    search, forecaster = MapSearch(gaits), Forecaster(C4.robot, [gaits])
    forecaster.hear(replace(recording, positions_m=floating))
    forecaster.advise(search)
    assert not forecaster.summary()["used"]
    assert forecaster.thinking_seconds > 0
    np.testing.assert_array_equal(search.belief(), MapSearch(gaits).belief())


def test_a_bound_that_no_gait_keeps_is_refused(gaits, limping):
    forecaster = Forecaster(C4.robot, [gaits], max_load=0.02, generations=0)
    forecaster.hear(limping.recordings[2])
    with pytest.raises(IteError, match="raise --max-load"):
        forecaster.advise(MapSearch(gaits))
