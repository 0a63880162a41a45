"""The drop detector, on speed samples as a walking robot gives them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.adapt.detection import Change, SpeedWatch

STEP_S = 0.125


def windows(*stretches, noise_m_s=0.0, seed=0):
    """Means over a sliding second of (speed, seconds) stretches; each has noise of `noise_m_s`."""
    speeds = np.concatenate([np.full(round(s / STEP_S), float(speed)) for speed, s in stretches])
    speeds += np.random.default_rng(seed).normal(0, noise_m_s * 8**0.5, len(speeds))
    return np.convolve(speeds, np.full(8, 1 / 8), mode="valid").tolist()


def first_alarm(samples, watch=None, **hints):
    watch = watch or SpeedWatch()
    for index, speed in enumerate(samples):
        if change := watch.update(speed, STEP_S, **hints):
            return change, 1 + index * STEP_S
    return None, None


def test_it_learns_speed_and_spread_in_spite_of_a_stumble():
    watch = SpeedWatch()
    first_alarm(windows((0.3, 10), (0, 1), (0.3, 30), noise_m_s=0.03), watch)
    assert watch.usual_m_s == pytest.approx(0.3, abs=0.015)
    assert watch.spread_m_s == pytest.approx(0.033, rel=0.3)


@given(usual=st.floats(0.08, 1), share=st.floats(-1, 0.5), walked_s=st.floats(7, 40))
def test_losing_half_the_speed_is_noticed_within_four_seconds(usual, share, walked_s):
    change, at_s = first_alarm(windows((usual, walked_s), (usual * share, 10)))
    assert change is Change.DROP and 2.3 < at_s - walked_s < 4


@given(usual=st.floats(0.08, 1), stall_s=st.floats(0, 1.5), walked_s=st.floats(5, 40))
def test_a_stall_of_a_stride_and_a_half_is_a_stumble(usual, stall_s, walked_s):
    stumbles = [(0, stall_s), (usual, 5)] * 3
    assert first_alarm(windows((usual, walked_s), *stumbles)) == (None, None)


@given(glitch=st.floats(-1e6, 1e6))
def test_one_wild_reading_neither_raises_an_alarm_nor_hides_damage(glitch):
    assert first_alarm(windows((0.25, 10), (glitch, STEP_S), (0.25, 10))) == (None, None)
    assert first_alarm(windows((0.25, 10), (0, 2), (glitch, STEP_S), (0, 10)))[1] < 16


def test_a_servo_fault_halves_the_evidence_needed():
    samples = windows((0.25, 10), (0.05, 10))
    assert first_alarm(samples)[1] - first_alarm(samples, servo_fault=True)[1] == pytest.approx(
        1.25, abs=STEP_S
    )


def test_a_slow_decline_does_not_become_the_usual_speed():
    decline = [(0.25 - 0.001 * step, 5) for step in range(100)]
    change, at_s = first_alarm(windows(*decline))
    assert change is Change.DROP and 250 < at_s < 330


def test_a_lasting_rise_is_told_apart():
    assert first_alarm(windows((0.2, 20), (0.3, 10)))[0] is Change.RISE


@pytest.mark.parametrize(("speed", "change"), [(0.05, Change.DROP), (0.2, None)])
def test_only_a_speed_far_below_the_expected_one_is_not_learned(speed, change):
    assert first_alarm(windows((speed, 20)), SpeedWatch(expected_m_s=0.3))[0] is change


def test_an_hour_of_very_noisy_walking_raises_no_alarm():
    for seed in range(6):
        samples = windows((0.25, 600), noise_m_s=0.04, seed=seed)
        assert first_alarm(samples) == (None, None)
