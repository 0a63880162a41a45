import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from ite_core.errors import IteError
from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import GaussianProcess, RunningPosterior
from ite_core.gp.squared_exponential import SquaredExponential

LENGTHS = (0.3, 0.5, 0.9, 0.4, 1.5, 0.7)
KERNELS = {
    "paper": (Matern52(0.4), Matern(0.4, nu=2.5)),
    "matern": (Matern52(LENGTHS, 0.2), 0.2 * Matern(LENGTHS, nu=2.5)),
    "squared exponential": (SquaredExponential(LENGTHS, 1.7), 1.7 * RBF(LENGTHS)),
}


def readings(seed, count):
    """Readings at some of 50 points, with repeats, each with a noise of its own."""
    rng = np.random.default_rng(seed)
    points = rng.random((50, 6))
    rows = rng.integers(50, size=count)
    return points, rows, rng.normal(0, 0.2, count), rng.uniform(1e-3, 1e-2, count)


@pytest.mark.parametrize("name", KERNELS)
@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), count=st.integers(1, 40))
def test_both_posteriors_match_scikit_learn(name, seed, count):
    kernel, their_kernel = KERNELS[name]
    points, rows, y, noise = readings(seed, count)
    theirs = GaussianProcessRegressor(their_kernel, alpha=noise, optimizer=None)
    mean, covariance = theirs.fit(points[rows], y).predict(points, return_cov=True)
    expected = np.concatenate(
        [mean, np.sqrt(np.diag(covariance)), [theirs.log_marginal_likelihood_value_]]
    )

    ours = GaussianProcess(kernel, points[rows], y, noise)
    running = RunningPosterior(np.zeros(len(points)), kernel.variance)
    for row, reading, variance in zip(rows, y, noise, strict=True):
        running.add(row, kernel(points[[row]], points)[0], reading, variance)

    exact = {"rtol": 0, "atol": 1e-8}
    whole = [*ours.predict(points), [ours.log_marginal_likelihood()]]
    stepwise = [running.means[0], np.sqrt(running.variance), running.log_likelihoods]
    np.testing.assert_allclose(np.concatenate(whole), expected, **exact)
    np.testing.assert_allclose(np.concatenate(stepwise), expected, **exact)
    np.testing.assert_allclose(ours.mean(points), mean, **exact)
    np.testing.assert_allclose(ours.covariance(points[:7], points), covariance[:7], **exact)


def test_each_rival_prior_gets_the_posterior_it_would_get_alone():
    points, rows, y, noise = readings(0, 12)
    priors = np.random.default_rng(1).normal(0, 0.2, (3, len(points)))
    kernel = Matern52(0.4, 0.05)
    running = RunningPosterior(priors, kernel.variance)
    for row, reading, variance in zip(rows, y, noise, strict=True):
        running.add(row, kernel(points[[row]], points)[0], reading, variance)
    for rival, prior in enumerate(priors):
        alone = GaussianProcess(kernel, points[rows], y - prior[rows], noise)
        np.testing.assert_allclose(running.means[rival], prior + alone.mean(points), atol=1e-10)
        assert running.log_likelihoods[rival] == pytest.approx(alone.log_marginal_likelihood())


def test_without_readings_the_posterior_is_the_prior():
    process = GaussianProcess(Matern52(0.4, 4.0), np.empty((0, 2)), [], 0.1)
    mean, std = process.predict(np.ones((3, 2)))
    assert (mean.tolist(), std.tolist()) == ([0, 0, 0], [2, 2, 2])
    assert process.log_marginal_likelihood() == 0


def test_impossible_readings_are_refused():
    with pytest.raises(IteError, match="finite"):
        GaussianProcess(Matern52(0.4), np.zeros((1, 2)), [np.nan], 0.1)
    with pytest.raises(IteError, match="noise"):
        GaussianProcess(Matern52(0.4), np.zeros((2, 2)), [0, 1], 0.0)
