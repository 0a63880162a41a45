import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from ite_core.gp.improvement import log_expected_improvement


@pytest.mark.parametrize("mean", [2.0, 0.3, 0.0, -0.2, -1.5])
def test_it_equals_the_integral(mean):
    exact, _ = quad(lambda y: (y - 0.1) * norm.pdf(y, mean, 0.3), 0.1, 10, epsabs=0)
    assert log_expected_improvement(mean, 0.3, 0.1) == pytest.approx(np.log(exact), abs=1e-7)


def test_hopeless_candidates_keep_their_order():
    scores = log_expected_improvement(-np.geomspace(0.1, 1e9, 2000), 1.0, 0.0)
    assert np.isfinite(scores).all()
    assert np.all(np.diff(scores) < 0)


def test_with_no_doubt_it_is_the_plain_gain():
    assert np.exp(log_expected_improvement([0.5, -0.5], 0.0, 0.0)) == pytest.approx([0.5, 0.0])


@given(st.floats(-50, 5), st.floats(0.01, 10))
def test_more_doubt_never_lowers_it(mean, std):
    less, more = log_expected_improvement(mean, [std, 2 * std], 0.0)
    assert more >= less - 1e-12
