import numpy as np
import pytest

from ite_core.tasks.legged.simulated_trials import reading


def test_readings_have_the_papers_noise_and_a_quarter_of_a_trial_has_twice_as_much():
    errors = np.random.default_rng(0).standard_normal(20_000)
    whole, quarter = reading(0.2, errors), reading(0.2, errors, 0.25)
    assert (whole.mean(), whole.std()) == pytest.approx((0.19, 0.02), rel=0.02)
    assert (quarter.mean(), quarter.std()) == pytest.approx((0.19, 0.04), rel=0.02)
