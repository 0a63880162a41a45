"""The geometry of measuring, against SciPy's rotations and a path that is walked out."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ite_adaptation_node.sensing.track import Pose, Track

angles = st.floats(-math.pi, math.pi)
metres = st.floats(-0.5, 0.5)


def flat_pose(time_s, position_m, yaw_rad):
    return Pose.of(time_s, position_m, Rotation.from_euler("z", yaw_rad).as_quat())


@given(st.tuples(angles, angles, angles), st.floats(0.6, 3))
def test_a_pose_has_the_axes_of_its_quaternion_whatever_its_length(euler, length):
    rotation = Rotation.from_euler("xyz", euler)
    pose = Pose.of(0.0, (0, 0, 0), length * rotation.as_quat())
    assert pose.to_world(np.array([1.0, 2, 3])) == pytest.approx(rotation.apply([1, 2, 3]))


@given(yaw=angles, turn=st.floats(-1, 1), ahead=metres, aside=metres)
def test_one_stride_foretells_five_of_the_same(yaw, turn, ahead, aside):
    position_m, poses = np.array([3.0, -2.0, 0.0]), []
    for stride in range(6):
        poses.append(flat_pose(stride, position_m, yaw + stride * turn))
        position_m += Rotation.from_euler("z", yaw + stride * turn).apply([ahead, aside, 0])
    expected = poses[0].speed_to(poses[5])
    assert poses[0].sustained_speed_to(poses[1], 5) == pytest.approx(expected, abs=1e-9)


def test_a_track_interpolates_and_ignores_repeats_and_stragglers():
    track = Track()
    for time_s, x_m in [(1.0, 0.0), (1.2, 0.1), (1.2, 0.1), (1.1, 0.05), (1.4, 0.3)]:
        track.add(flat_pose(time_s, (x_m, 0, 0), 0))
    assert track.breaks == 0 and track.at(1.3).position_m[0] == pytest.approx(0.2)
    assert track.at(0.9) is None and track.at(1.5) is None


@pytest.mark.parametrize(("time_s", "x_m"), [(2.0, 0.0), (0.1, 0.0), (1.06, 0.5)])
def test_nothing_is_measured_across_a_gap_or_a_jump(time_s, x_m):
    track = Track()
    track.add(flat_pose(1.0, (0, 0, 0), 0))
    track.add(flat_pose(time_s, (x_m, 0, 0), 0))
    assert track.breaks == 1 and track.at(1.0) is None
