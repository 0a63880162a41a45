from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.belief import DEGREES_OF_FREEDOM, Belief, Reading
from ite_core.adapt.hypotheses import Hypotheses
from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.tasks.legged import gait_priors
from ite_core.tasks.legged.damage_priors import KEY, damage_priors_of
from ite_core.tasks.map_search import MapSearch

DAMAGES = ["none", *(f"leg{leg}:removed" for leg in range(6))]
UNIT_M_S = 0.003


def toy(count=600, parameters=36):
    """Losing a leg costs a gait as much as it leans on it. Leaning hard on leg 0 tips it over."""
    rng = np.random.default_rng(0)
    duty, intact = rng.random((count, 6)), rng.uniform(0.15, 0.36, count)
    coded = np.round(np.column_stack([intact, intact[:, None] * (1 - duty)]) / UNIT_M_S)
    coded[duty[:, 0] > 0.5, 1] = -128
    header = {"version": 1, "damages": DAMAGES, "unit_m_s": UNIT_M_S, "tripod": [80, *[5] * 6]}
    params = rng.integers(21, size=(count, parameters)) / 20
    return Repertoire(params, duty, intact, {KEY: header}, {KEY: coded.astype(np.int8)})


def run(search, prior_row, scale=1.0):
    priors = damage_priors_of(toy())
    while not search.done:
        candidate = search.ask()
        at = prior_row, candidate.index
        search.tell(candidate, scale * priors.speeds[at], fell=priors.fell[at])
    return priors.speeds[prior_row, search.best.index] / priors.speeds[prior_row].max()


def test_the_mixture_matches_the_textbook_formulas():
    repertoire = toy(40)
    behaviours = Behaviours([repertoire])
    hypotheses = Hypotheses(behaviours, *gait_priors.of([repertoire], behaviours))
    sample = hypotheses.at(np.arange(41))
    tried, y, noise = [3, 17, 3, 25], np.array([0.2, 0.7, 0.3, 0.5]), 0.004
    belief = Belief(hypotheses, np.arange(41))
    for column, value in zip(tried, y, strict=True):
        belief.add(Reading(column, value, noise, None))

    weights, means, stds = [], [], []
    intact = sample.values[0].astype(float)
    for family in hypotheses.assumptions.families:
        k = family.smooth**2 * Matern(1.0, nu=2.5)(sample.features.astype(float))
        k += family.own**2 * np.eye(41) + family.shift**2
        k += family.stretch**2 * np.outer(intact, intact)
        gram = k[np.ix_(tried, tried)] + noise * np.eye(4)
        gains, factor = np.linalg.solve(gram, k[tried]), np.linalg.cholesky(gram)
        scale_odds = 0.5 ** np.arange(len(family.scales))
        for scale, share in zip(family.scales, scale_odds / scale_odds.sum(), strict=True):
            for values, log_odds in zip(sample.values, hypotheses.priors.log_odds, strict=True):
                prior = scale * values + family.intact_share * intact
                errors = np.linalg.solve(factor, y - prior[tried])
                likelihood = np.prod(stats.t.pdf(errors, DEGREES_OF_FREEDOM) / np.diag(factor))
                weights.append(family.weight * share * np.exp(log_odds) * likelihood)
                means.append(prior + (y - prior[tried]) @ gains)
                stds.append(np.sqrt(np.diag(k - k[:, tried] @ gains)))
    weights, means, stds = np.array(weights) / np.sum(weights), np.array(means), np.array(stds)
    mean = weights @ means
    std = np.sqrt(weights @ (stds**2 + (means - mean) ** 2))
    np.testing.assert_allclose(belief.moments(), (mean, std), atol=1e-5)

    shares = (np.arange(2000) + 0.5) / 2000
    errors = stats.logistic.ppf(shares) / stats.logistic.std()
    leads = (means - means[:, [17]])[..., None] + stds[..., None] * errors
    gain = weights @ np.maximum(leads, 0).mean(axis=-1)
    np.testing.assert_allclose(belief.expected_gain(17, 0.0), gain, atol=1e-3)


@pytest.mark.parametrize("leg", range(6))
def test_trials_alone_find_the_prior_that_fits(leg):
    search = MapSearch(toy(), stop_early=False, max_trials=8)
    assert run(search, 1 + leg) > 0.9
    assert next(iter(search.explanations())) == f"leg{leg}:removed"


def test_a_robot_slower_than_every_prior_does_not_use_up_its_trials():
    default, paper = MapSearch(toy()), MapSearch(toy(), method="paper")
    assert run(default, 0, scale=0.6) > 0.85
    run(paper, 0, scale=0.6)
    assert default.stop_reason == "little_to_gain"
    assert len(default.trials) < len(paper.trials)


def test_a_silent_leg_steers_the_first_trial_and_trials_can_overrule_it():
    search = MapSearch(toy(), stop_early=False, max_trials=12)
    search.report_silent_legs([4])
    assert search.ask().descriptor[4] < 0.1
    assert run(search, 1 + 2) > 0.9
    assert next(iter(search.explanations())) == "leg2:removed"


@pytest.mark.parametrize("parameters", [36, 54])
def test_the_failing_gait_is_evidence_but_no_trial(parameters):
    repertoire = toy(parameters=parameters)
    intact = MapSearch(repertoire).explanations()["none"]
    leaning = repertoire.params[np.argmax(repertoire.descriptors.min(axis=1))]
    for gait, informative in ((TRIPOD, True), (leaning, True), (np.full(36, 0.123), False)):
        search = MapSearch(repertoire)
        search.observe(gait, 0.01)
        assert (search.explanations()["none"] < intact / 2) == informative
        assert (search.trials, search.best) == ([], None)


def test_a_gait_that_a_likely_damage_would_tip_over_is_passed_by():
    """Gait 0 is a little faster, but under one prior it falls where gait 1 merely stands."""

    def first_choice(code):
        header = {"version": 1, "damages": DAMAGES[:3], "unit_m_s": UNIT_M_S, "tripod": [80, 5, 5]}
        coded = np.array([[100, code, 100], [90, 0, 90]], np.int8)
        gaits = Repertoire(toy().params[:2], toy().descriptors[:2], np.ones(2), {KEY: header})
        return MapSearch(replace(gaits, extras={KEY: coded})).ask().index

    assert (first_choice(0), first_choice(-128)) == (0, 1)


def test_after_a_fall_a_gait_that_bears_on_the_same_legs_is_passed_by():
    def second_choice(fell):
        duty = np.array([[0.2] * 6, [0.2] * 6, [0.8] * 6])
        gaits = Repertoire(toy().params[:3], duty, np.array([0.3, 0.29, 0.2]))
        search = MapSearch(gaits, legged=True, stop_early=False)
        search.discard(search.tell(search.ask(), 0.0, fell=fell))
        return search.ask().index

    assert (second_choice(False), second_choice(True)) == (1, 2)


def test_a_lucky_doubtful_reading_does_not_decide():
    search = MapSearch(toy(), stop_early=False)
    search.report_silent_legs([4])
    solid = search.tell(search.ask(), 0.3)
    poor = int(np.argmin(toy().performance * (1 - toy().descriptors[:, 4])))
    search.tell(replace(search.ask(), index=poor, params=toy().params[poor]), 0.4, noise_std=0.2)
    assert search.best is solid


def test_only_a_slow_trial_is_cut_short_and_not_at_once():
    search = MapSearch(toy())
    search.tell(search.ask(), 0.3)
    asked = {(0.02, 1.0): False, (0.02, 2.0): True, (0.3, 2.0): False, (float("nan"), 3.0): False}
    assert {case: search.hopeless(search.trials[0], *case) for case in asked} == asked


def test_a_trial_that_was_cut_short_counts_for_less():
    doubts = []
    for seconds in (2.0, 5.0):
        search = MapSearch(replace(toy(), extras={}))
        trial = search.tell(search.ask(), 0.1, seconds=seconds)
        doubts.append(search.belief()[1][trial.index])
    assert doubts[0] > 1.5 * doubts[1]


def test_the_shortlist_changes_no_prediction():
    search = MapSearch(toy(6000), stop_early=False)
    for reading in (0.1, 0.25, 0.05):
        candidate, (mean, std) = search.ask(), search.belief()
        expected = mean[candidate.index], std[candidate.index]
        assert (candidate.predicted, candidate.std) == pytest.approx(expected, abs=1e-6)
        search.tell(candidate, reading)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2"),
        ({"damages": ["none"]}, "ite map priors"),
        ({"tripod": None}, "ite map priors"),
        ({"unit_m_s": "fast"}, "ite map priors"),
        ({"unit_m_s": -1}, "ite map priors"),
    ],
)
def test_priors_that_do_not_fit_are_refused(change, cause):
    repertoire = toy()
    with pytest.raises(IteError, match=cause):
        MapSearch(replace(repertoire, provenance={KEY: repertoire.provenance[KEY] | change}))
