from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ite_core.adapt.method import METHODS
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.tasks.map_search import MapSearch

either_method = pytest.mark.parametrize("method", METHODS)


def gaits(count=400, seed=0):
    rng = np.random.default_rng(seed)
    rows = rng.random((count, 36)), rng.random((count, 6)), rng.uniform(0, 0.35, count)
    return Repertoire(*rows, {"controller": "oscillator36"})


def run(search, truth):
    while not search.done:
        candidate = search.ask()
        search.tell(candidate, truth[candidate.index])
    return search


@pytest.mark.parametrize("leg", range(3))
def test_the_paper_method_tries_what_its_formulas_on_scikit_learn_try(leg):
    repertoire = gaits(seed=leg)
    x, prior = repertoire.descriptors, repertoire.performance
    truth = prior * (1 - 0.8 * x[:, leg])
    tried, mean, std = [], prior, np.ones(len(x))
    while len(tried) < 20 and not (tried and truth[tried].max() >= 0.9 * mean.max()):
        tried.append(int(np.argmax(mean + 0.05 * std)))
        process = GaussianProcessRegressor(Matern(0.4, nu=2.5), alpha=0.001, optimizer=None)
        residual, std = process.fit(x[tried], (truth - prior)[tried]).predict(x, return_std=True)
        mean = prior + residual

    search = run(MapSearch(repertoire, method="paper"), truth)
    assert [trial.index for trial in search.trials] == tried
    assert search.best.measured == truth[tried].max()
    np.testing.assert_allclose(search.belief(), (mean, std), atol=1e-8)


@pytest.mark.parametrize("impossible", [-0.1, 0.9])
def test_the_paper_method_counts_an_impossible_speed_as_zero(impossible):
    beliefs = []
    for measured in (impossible, 0.0):
        search = MapSearch(gaits(), method="paper")
        search.tell(search.ask(), measured)
        beliefs.append(search.belief())
    np.testing.assert_array_equal(*beliefs)


@either_method
def test_a_robot_that_is_no_hexapod_reaches_its_goal(method):
    """A point that lands 0.15 to the right of where it aims must get within 0.04 of a target."""
    aims = np.random.default_rng(0).random((3000, 2))
    prior, truth = (-np.linalg.norm(aims - (0.5 - shift, 0.5), axis=1) for shift in (0, 0.15))
    repertoire = Repertoire(aims, aims, np.zeros(len(aims)))
    tuning = {"rho": 0.1, "kappa": 0.3, "noise_variance": 0.03} if method == "paper" else {}
    search = run(MapSearch(repertoire, method=method, prior=prior, goal=-0.04, **tuning), truth)
    assert search.stop_reason == "goal_reached"
    assert truth[search.best.index] >= -0.04


@either_method
def test_the_number_of_parameters_does_not_make_a_robot_a_hexapod(method):
    """Its readings, up to 3, are far past any hexapod's speed."""
    rng = np.random.default_rng(0)
    params, descriptors = rng.random((300, 36)), rng.random((300, 2))
    truth = 3 * descriptors[:, 0]

    def tried(width, **options):
        repertoire = Repertoire(params[:, :width], descriptors, 0.5 + descriptors[:, 0] / 2)
        search = run(MapSearch(repertoire, method=method, **options), truth)
        return [(trial.index, trial.std) for trial in search.trials], search.best.measured

    assert tried(36) == tried(35) != tried(36, legged=True)
    assert tried(36)[1] > 2.9


@either_method
def test_a_gait_that_fell_is_not_kept_however_fast_it_was(method):
    search = MapSearch(gaits(), method=method, stop_early=False)
    fallen = search.tell(search.ask(), 0.35, fell=True)
    assert search.best is fallen
    slow = search.tell(search.ask(), 0.01)
    assert slow.index != fallen.index
    assert search.best is slow


@either_method
def test_discarded_candidates_never_return_and_cost_no_trial(method):
    search, seen = MapSearch(gaits(5), method=method), []
    while not search.done:
        seen.append(search.ask().index)
        search.discard(search.ask())
    assert (sorted(seen), search.trials) == ([0, 1, 2, 3, 4], [])
    assert (search.stop_reason, search.best) == ("exhausted", None)


@either_method
@settings(max_examples=25)
@given(
    size=st.integers(1, 30),
    scale=st.sampled_from([0.0, -1.0, 1e-6, 1.0, 1e6]),
    outcomes=st.lists(
        st.tuples(
            st.floats(-1e6, 1e6),
            st.none() | st.floats(0, 1e3),
            st.booleans(),
            st.none() | st.floats(0, 100),
        ),
        min_size=6,
        max_size=6,
    ),
)
def test_any_readings_leave_a_finite_belief_and_an_end(method, size, scale, outcomes):
    repertoire = gaits(size)
    repertoire = replace(repertoire, performance=scale * repertoire.performance)
    search = MapSearch(repertoire, method=method, max_trials=6)
    for measured, noise_std, fell, seconds in outcomes:
        if not search.done:
            search.tell(search.ask(), measured, noise_std=noise_std, fell=fell, seconds=seconds)
    assert search.done
    assert search.best in search.trials
    assert np.isfinite(search.belief()).all()


def test_the_seed_decides_among_equals():
    flat = replace(gaits(), performance=np.full(400, 0.2))
    firsts = [MapSearch(flat, method="paper", seed=seed).ask().index for seed in (1, 1, 2)]
    assert firsts[0] == firsts[1] != firsts[2]


@either_method
def test_a_refused_reading_changes_nothing(method):
    search = MapSearch(gaits(), method=method, max_trials=1)
    candidate = search.ask()
    for mistake, cause in [
        (lambda: search.tell(candidate, float("nan")), "finite"),
        (lambda: search.tell(candidate, 0.1, noise_std=-1), "noise_std"),
        (lambda: search.tell(MapSearch(gaits(seed=1)).ask(), 0.1), "not from this repertoire"),
        (lambda: search.observe(candidate.params, float("inf")), "finite"),
        (lambda: search.report_silent_legs([6]), "0 to 5"),
    ]:
        with pytest.raises(IteError, match=cause):
            mistake()
    assert (search.history, search.ask()) == ([], candidate)
    search.tell(candidate, 0.01)
    with pytest.raises(IteError, match="over"):
        search.ask()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "papr"}, "did you mean 'paper'"),
        ({"max_trials": 0}, "max_trials"),
        ({"seed": -1}, "seed"),
        ({"rho": 0}, "rho"),
        ({"kappa": 1}, "paper"),
        ({"prior": np.zeros(3)}, "400 finite values"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(IteError, match=cause):
        MapSearch(gaits(), **options)
