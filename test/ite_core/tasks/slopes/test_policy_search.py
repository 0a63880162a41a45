import numpy as np
import pytest
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from ite_core.errors import IteError
from ite_core.experiments.contextual_functions import FUNCTIONS
from ite_core.gp.regression import GaussianProcess
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.tasks.slopes.acquisition import epsi, log_uei
from ite_core.tasks.slopes.contextual_search import ACQUISITIONS, PolicySearch

ENVIRONMENTS, CONTROLS = np.linspace(0, 1, 9)[:, None], np.linspace(0, 1, 21)[:, None]
KERNEL = SquaredExponential((0.25, 0.25), 0.09)


def learn(truth, **settings):
    search = PolicySearch(ENVIRONMENTS, CONTROLS, KERNEL, noise_variance=1e-4, **settings)
    while not search.done:
        candidate = search.ask()
        search.tell(candidate, truth[candidate.source, candidate.index])
    return search


def test_epsi_equals_refitting_scikit_learn_for_every_outcome():
    rng = np.random.default_rng(0)
    grid = np.array([(e, c) for e in (0.0, 0.5, 1.0) for c in np.linspace(0, 1, 7)])
    x, y, weights = rng.random((5, 2)), rng.normal(size=5), np.array([0.2, 0.3, 0.5])
    process = GaussianProcess(SquaredExponential((0.4, 0.3)), x, y, 0.05)
    mean, std = (each.reshape(3, 7) for each in process.predict(grid))
    cells = np.array([0, 9, 13, 17])
    ours = epsi(mean, std, weights, cells, lambda a, b: process.covariance(grid[a], grid[b]), 0.05)

    z = norm.ppf((np.arange(4000) + 0.5) / 4000)
    for cell, value in zip(cells, ours, strict=True):
        outcomes = mean.flat[cell] + z * np.sqrt(std.flat[cell] ** 2 + 0.05)
        readings = np.vstack([np.tile(y[:, None], len(z)), outcomes])
        refit = GaussianProcessRegressor(RBF([0.4, 0.3]), alpha=0.05, optimizer=None)
        after = refit.fit(np.vstack([x, grid[cell]]), readings).predict(grid).reshape(3, 7, -1)
        gains = np.maximum(after.max(axis=1) - mean.max(axis=1)[:, None], 0)
        assert value == pytest.approx(np.mean(weights @ gains), rel=0.05, abs=1e-3)


def test_uei_does_not_care_how_hard_an_environment_is():
    mean = np.array([[0.9, 1.0], [-5.1, -5.0], [0.9, 1.0]])
    easy, hard, rare = np.exp(log_uei(mean, np.full((3, 2), 0.2), np.array([0.4, 0.4, 0.2])))
    assert hard == pytest.approx(easy)
    assert rare == pytest.approx(easy / 2)
    assert easy[1] == pytest.approx(0.4 * 0.2 * norm.pdf(0))


@pytest.mark.parametrize("acquisition", ["epsi", "uei"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_policy_comes_near_the_best_and_beats_every_single_control(name, acquisition):
    truth = FUNCTIONS[name](ENVIRONMENTS, CONTROLS.T)
    score = truth[np.arange(9), learn(truth, acquisition=acquisition).choices()].mean()
    assert score > 0.9 * truth.max(axis=1).mean() > truth.mean(axis=0).max()


@pytest.mark.parametrize("acquisition", ACQUISITIONS)
def test_trials_repeat_with_the_seed_and_stay_where_they_can_be_run(acquisition):
    truth = FUNCTIONS["ridge"](ENVIRONMENTS, CONTROLS.T)
    settings = {"acquisition": acquisition, "max_trials": 9, "testable": np.arange(9) % 4 == 0}
    first, second = (
        [(trial.source, trial.index) for trial in learn(truth, **settings).trials] for _ in range(2)
    )
    assert first == second
    assert {environment for environment, _ in first} <= {0, 4, 8}


def test_the_start_is_a_latin_hypercube():
    axis = np.linspace(0, 1, 501)[:, None]
    search = PolicySearch(axis, axis[::5], KERNEL, noise_variance=1e-4, max_trials=5)
    starts = np.array([search.tell(search.ask(), 0.0).descriptor for _ in range(5)])
    assert (
        pytest.approx(np.tile([0.1, 0.3, 0.5, 0.7, 0.9], (2, 1)), abs=0.105)
        == np.sort(starts, axis=0).T
    )


def test_an_unknown_reading_is_refused_and_a_fall_is_worth_nothing():
    search = PolicySearch(ENVIRONMENTS, CONTROLS, KERNEL, noise_variance=1e-4)
    with pytest.raises(IteError, match="finite"):
        search.tell(search.ask(), np.nan)
    assert search.tell(search.ask(), 0.7, fell=True).measured == 0
    assert len(search.trials) == 1
