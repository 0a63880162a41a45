import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from ite_core.gp.regression import GaussianProcess
from ite_core.gp.squared_exponential import (
    SquaredExponential,
    fit_kernels,
    log_likelihood_and_gradient,
)


def gaps(x):
    return (x[:, None] - x[None]) ** 2


def test_kernel_and_likelihood_match_scikit_learn():
    rng = np.random.default_rng(0)
    x, y = rng.random((12, 3)), rng.normal(size=12)
    ours, theirs = SquaredExponential((0.3, 1.0, 2.0), 0.7), 0.7 * RBF([0.3, 1.0, 2.0])
    for others in (x[:5], rng.random((2000, 3))):
        assert np.allclose(ours(x, others), theirs(x, others), rtol=0, atol=1e-12)
    fitted = GaussianProcessRegressor(theirs, alpha=0.01, optimizer=None).fit(x, y)
    value, _ = log_likelihood_and_gradient(
        ours.log_parameters[None], gaps(x), y[None], 0.01 * np.eye(12)
    )
    assert value[0] == pytest.approx(fitted.log_marginal_likelihood_value_, abs=1e-8)


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 6))
def test_gradients_match_finite_differences(seed, count, dimensions):
    rng = np.random.default_rng(seed)
    data = gaps(rng.random((count, dimensions))), rng.normal(size=(3, count)), 0.05 * np.eye(count)
    at = rng.normal(-0.5, 0.5, (3, dimensions + 1))
    _, gradient = log_likelihood_and_gradient(at, *data)
    for column, step in enumerate(1e-5 * np.eye(dimensions + 1)):
        above, below = (log_likelihood_and_gradient(at + s, *data)[0] for s in (step, -step))
        assert gradient[:, column] == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-6)


def test_the_fit_finds_each_models_own_dimension_and_scikit_learns_optimum():
    x = np.random.default_rng(1).random((25, 2))
    readings = np.sin(6 * x.T) + 0.2 * x.T[::-1]
    kernels = fit_kernels(SquaredExponential((1.0, 1.0)), x, readings, 1e-3 * np.eye(25))
    for busy, (kernel, y) in enumerate(zip(kernels, readings, strict=True)):
        assert kernel.lengths[busy] < kernel.lengths[1 - busy] / 5
        start = ConstantKernel(1.0) * RBF([0.5, 0.5])
        theirs = GaussianProcessRegressor(start, alpha=1e-3).fit(x, y)
        ours = GaussianProcess(kernel, x, y, 1e-3).log_marginal_likelihood()
        assert ours == pytest.approx(theirs.log_marginal_likelihood_value_, abs=0.05)


def test_a_spread_holds_a_fit_to_one_reading_near_its_start():
    data = SquaredExponential((1.0,)), np.zeros((1, 1)), np.zeros((1, 1)), 1e-5 * np.eye(1)
    assert fit_kernels(*data)[0].variance == pytest.approx(1e-4)
    # The optimum of -log(amplitude) - log(amplitude)^2 / (2 * 0.5^2)
    assert fit_kernels(*data, spread=0.5)[0].variance == pytest.approx(np.exp(-0.5), rel=0.03)
