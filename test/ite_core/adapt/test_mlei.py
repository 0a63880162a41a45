from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from ite_core.adapt.continuous_mlei import ContinuousMlei
from ite_core.adapt.mlei import RivalPriors
from ite_core.adapt.trial_log import TrialLog, describe_repertoire, read_log
from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from ite_core.gp.improvement import log_expected_improvement
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.arm import transfer
from ite_core.tasks.legged.damage_priors import damage_priors_of
from ite_core.tasks.legged.gait_problem import walking_problem
from ite_core.tasks.legged.provenance import scenarios_of
from ite_core.tasks.map_search import MapSearch

# Each situation has its own best place in the first two parameters, and its own top speed.
SITUATIONS = {
    "intact": ((0.2, 0.2), 0.5),
    "leg1:removed": ((0.8, 0.3), 0.35),
    "leg4:removed": ((0.4, 0.8), 0.3),
}


def speed(params, situation):
    place, top = SITUATIONS[situation]
    return top * np.exp(-np.sum((params[..., :2] - place) ** 2, axis=-1) / 0.08)


def repertoire(situation, parameters=36, dimensions=2, descriptor="duty_factor"):
    params = np.random.default_rng(list(SITUATIONS).index(situation)).random((400, parameters))
    damages = [] if situation == "intact" else [situation]
    provenance = {
        "controller": f"oscillator{parameters}",
        "descriptor": descriptor,
        "scenario": {"damages": damages},
    }
    return Repertoire(params, params[:, :dimensions], speed(params, situation), provenance)


@pytest.fixture(scope="module")
def repertoires():
    return [repertoire(situation) for situation in SITUATIONS]


def finish(search, situation):
    while not search.done:
        candidate = search.ask()
        search.tell(candidate, speed(candidate.params, situation))


def test_the_score_is_expected_improvement_times_likelihood():
    rng = np.random.default_rng(0)
    x, residuals, points = rng.random((6, 2)), rng.normal(0, 0.3, (3, 6)), rng.random((5, 2))
    rivals = RivalPriors(SquaredExponential((0.5, 0.5)), x, residuals, 0.01, spread=1.0)
    ours, expected = [], []
    for prior, residual in enumerate(residuals):
        kernel = rivals.processes[prior].kernel
        covariance = kernel(x, x) + 0.01 * np.eye(6)
        gain = np.linalg.solve(covariance, kernel(x, points))
        mean = 0.2 + residual @ gain
        std = np.sqrt(kernel.variance - np.sum(gain * kernel(x, points), axis=0))
        improvement = (mean - 0.4) * norm.cdf(mean, 0.4, std) + std**2 * norm.pdf(mean, 0.4, std)
        expected.append(improvement * multivariate_normal.pdf(residual, cov=covariance))
        ours.append(rivals.score(prior, *rivals.predict(prior, points, np.full(5, 0.2)), 0.4))
    assert np.ptp(np.log(expected) - ours) < 1e-6


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("situation", SITUATIONS)
def test_it_finds_the_repertoire_that_explains_the_trials(repertoires, situation, method):
    search = MapSearch(repertoires, method=method)
    finish(search, situation)
    weights = search.explanations()
    assert next(iter(weights)).endswith(situation)
    assert sum(weights.values()) == pytest.approx(1)
    assert search.best.measured > 0.85 * SITUATIONS[situation][1]
    assert search.stop_reason != "max_trials"


def test_a_silent_leg_is_a_hint_that_trials_overrule(repertoires):
    search = MapSearch(repertoires)
    search.report_silent_legs([4])
    assert search.ask().source == 2
    finish(search, "leg1:removed")
    assert next(iter(search.explanations())) == "2: leg1:removed"


def test_the_failing_gait_counts_against_its_repertoire(repertoires):
    search = MapSearch(repertoires)
    first = search.ask()
    search.observe(np.full(36, 0.5), 0.0)
    assert search.ask().index == first.index
    search.observe(first.params, 0.0)
    assert (first.source, search.ask().source) == (0, 1)


def test_a_second_repertoire_keeps_the_damage_priors_the_fall_risk_and_the_cut_trials():
    shipped, priors = Repertoire.load(), damage_priors_of(Repertoire.load())
    uphill = walking_problem(Scenario(terrain=Terrain(10.0))).provenance
    second = Repertoire(shipped.params[::500], shipped.descriptors[::500], np.full(27, 0.1), uphill)
    damage = priors.damages.index("leg0:removed")
    search = MapSearch([shipped, second])
    search.observe(TRIPOD, priors.speeds[damage, -1])
    search.report_silent_legs([0])
    assert next(iter(search.explanations())) == "1: leg0:removed"
    first = search.ask()
    assert (first.source, priors.fell[damage, first.index]) == (0, False)
    assert priors.speeds[damage, first.index] > 0.85 * priors.speeds[damage].max()
    assert search.hopeless(first, 0.02, 2.0)
    assert {"1: intact", "2: intact, slope of 10 degrees"} < search.explanations().keys()
    assert search.belief()[0].shape == (len(shipped) + 27,)


def test_a_log_brings_a_search_back(repertoires, tmp_path):
    search = MapSearch(repertoires, stop_early=False)
    described = [describe_repertoire(each, None) for each in repertoires]
    log = TrialLog.create(tmp_path / "run.jsonl", search, described)
    for _ in range(3):
        search.tell(search.ask(), speed(search.ask().params, "leg4:removed"))
    log.update()
    again = MapSearch(repertoires, **search.settings)
    read_log(log.path).restore(again)
    assert np.array_equal(again.ask().params, search.ask().params)
    assert again.explanations() == search.explanations()


@settings(max_examples=15)
@given(st.lists(st.floats(0, 0.5) | st.floats(-5, 5), min_size=1, max_size=5))
def test_no_readings_make_the_pruning_lose_the_highest_score(repertoires, readings):
    search = MapSearch([*repertoires, repertoires[0]], method="paper", stop_early=False)
    for reading in readings:
        search.tell(search.ask(), reading)
    search.discard(gone := search.ask())
    scores = log_expected_improvement(*search.belief(), max(readings)).reshape(4, 400)
    scores += search._method._rivals.log_probabilities[:, None]
    scores[gone.source, gone.index] = -np.inf
    assert scores[search.ask().source, search.ask().index] == pytest.approx(scores.max())
    assert sum(search.explanations().values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"parameters": 54}, r"1 and 2 have different controllers \(36 parameters; 54 parameters"),
        ({"descriptor": "orientation"}, r"different descriptors \(duty_factor; orientation"),
        ({"dimensions": 3}, "different descriptor sizes"),
    ],
)
def test_repertoires_that_do_not_fit_together_are_refused(repertoires, other, message):
    with pytest.raises(IteError, match=message):
        MapSearch([repertoires[0], repertoire("intact", **other)])


def test_the_five_joint_arm_reaches_with_a_prior_near_its_target():
    search = ContinuousMlei(
        transfer.ten_priors(power=2),
        SquaredExponential((1.0, 1.0)),
        parameters=5,
        describe=transfer.gripper,
    )
    for _ in range(8):
        candidate = search.ask()
        search.tell(candidate, transfer.reward(candidate.params, power=2))
    assert np.linalg.norm(transfer.gripper(search.best.params) - (3, 3)) < 0.15
    assert transfer.KNOWN_TARGETS_M[search.probabilities().argmax() - 1] == (3.6, 3.3)


def built_for(damage):
    """The provenance is a real build's; the rows say nothing that tells the situations apart."""
    scenario = Scenario(damages=parse_damages([damage]))
    provenance = walking_problem(scenario).provenance
    return Repertoire(np.zeros((1, 36)), np.ones((1, 6)), np.array([0.2]), provenance)


@pytest.mark.parametrize(("damage", "name"), [("C1", "1: intact"), ("C4", "2: leg1:removed")])
def test_a_gait_of_no_repertoire_is_simulated_in_each_situation(damage, name):
    search = MapSearch([built_for("C1"), built_for("C4")])
    search.observe(TRIPOD, walk(TRIPOD, Scenario(damages=parse_damages([damage]))).speed)
    assert search.explanations()[name] > 0.9


@pytest.mark.parametrize(
    "change",
    [
        {"robot_fingerprint": "another"},
        {"scenario": "text"},
        {"scenario": {"damages": ["leg9"], "seconds": 5, "slope_deg": 0, "stairs": None}},
        {"scenario": {"damages": [], "seconds": 1e9, "slope_deg": 0, "stairs": None}},
        {"scenario": {"damages": [], "seconds": 5, "slope_deg": "up", "stairs": [1]}},
    ],
)
def test_a_situation_that_cannot_be_rebuilt_is_not_simulated(change):
    known = built_for("C1")
    assert scenarios_of([known]) == [Scenario()]
    assert scenarios_of([known, replace(known, provenance=known.provenance | change)]) is None
