import json
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ite_core.errors import IteError
from ite_core.robot.description import load_robot
from ite_core.self_model import MotionRecorder, Recording
from ite_core.self_model.recording import MAX_SAMPLES

ROBOT = load_robot()
LEVEL = (0, 0, 0, 1)


def filled(seconds, period_s=0.03, start_s=0.0, seed=0):
    recorder, rng = MotionRecorder(ROBOT), np.random.default_rng(seed)
    for time_s in start_s + np.arange(0, seconds, period_s):
        angles = np.where(rng.random(18) < 0.2, np.nan, rng.uniform(-1, 1, 18))
        recorder.add_goals(time_s, rng.uniform(-1, 1, 18))
        recorder.add_joints(time_s, angles, angles / 2, np.arange(18) == 4)
        recorder.add_pose(time_s, (time_s - start_s, 500, 0), rng.normal(LEVEL, 0.1))
    return recorder


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0, 2), st.floats(0, 2e9), st.integers(0, 99))
def test_the_stored_form_loses_nothing(seconds, start_s, seed):
    recording = filled(seconds, start_s=start_s, seed=seed).last(1.5)
    again = Recording.from_dict(json.loads(json.dumps(recording.to_dict(), allow_nan=False)))
    for field in fields(Recording):
        np.testing.assert_array_equal(getattr(again, field.name), getattr(recording, field.name))


@pytest.mark.parametrize(
    "change",
    [{"counts": [18, 1, 1, 1]}, {"counts": [18, 10**9, 0, 0]}, {"data": "AAAA"}, {"data": 3}],
)
def test_a_damaged_stored_form_is_refused(change):
    with pytest.raises(IteError, match="recorded motion is damaged"):
        Recording.from_dict(filled(1).last(1).to_dict() | change)


def test_nothing_counts_from_before_the_damage():
    recorder = filled(10, start_s=100)
    assert recorder.last(3).seconds == pytest.approx(3, abs=0.04)
    recording = recorder.last(3, since_s=108)
    assert recording.seconds == pytest.approx(1.97, abs=0.04)
    assert recording.goal_times_s[:2].tolist() == [0, 0.03]
    assert recording.limp.tolist() == [joint == 4 for joint in range(18)]
    assert recorder.last(3, since_s=200).seconds == 0


def test_a_fast_stream_is_thinned_out_and_still_reaches_back():
    recording = filled(12, period_s=0.002).last(11)
    assert recording.seconds == pytest.approx(11, abs=0.05)
    assert len(recording.pose_times_s) < MAX_SAMPLES / 4


def test_a_silent_joint_starts_where_it_was_last_read():
    recorder = MotionRecorder(ROBOT)
    recorder.add_joints(0.0, np.full(18, 0.4))
    for time_s in np.arange(1, 5, 0.03):
        recorder.add_joints(time_s, np.where(np.arange(18) == 2, np.nan, 0.1))
    assert recorder.last(1).start_angles_rad[1:3].tolist() == [0.1, 0.4]


def test_bad_readings_are_left_out_and_a_new_clock_starts_afresh():
    recorder = filled(1, start_s=50)
    count = len(recorder.last(5).pose_times_s)
    recorder.add_pose(51.1, (np.nan, 0, 0), LEVEL)
    recorder.add_pose(51.2, (0, 0, 0), (0, 0, 0, 0))
    recorder.add_pose(50.5, (0, 0, 0), LEVEL)
    assert len(recorder.last(5).pose_times_s) == count
    with pytest.raises(IteError, match="18 joints, but got 12"):
        recorder.add_goals(51.3, np.zeros(12))
    recorder.add_pose(1.0, (0, 0, 0), LEVEL)
    assert len(recorder.last(60).goal_times_s) == 0
