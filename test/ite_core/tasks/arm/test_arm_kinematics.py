import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.path import Path

from ite_core.errors import IteError
from ite_core.tasks.arm.damage import PAPER_DAMAGES, damaged_angles, parse_arm_damages
from ite_core.tasks.arm.kinematics import ARM
from ite_core.tasks.arm.reach_search import mirrored_poses

poses = arrays(float, 8, elements=st.floats(0, 1))


@given(poses)
def test_the_gripper_is_where_a_chain_of_transforms_puts_it(params):
    frame = np.eye(3)
    for angle in np.pi * (params - 0.5):
        c, s = np.cos(angle), np.sin(angle)
        frame = frame @ [[c, -s, c * 0.62 / 8], [s, c, s * 0.62 / 8], [0, 0, 1]]
    assert ARM.gripper(ARM.angles(params)) == pytest.approx(frame[:2, 2], abs=1e-12)
    assert ARM.points(ARM.angles(params))[-1] == pytest.approx(frame[:2, 2], abs=1e-12)


def test_collisions_agree_with_matplotlibs_path_intersection():
    angles = ARM.angles(np.random.default_rng(0).uniform(0.55, 1.0, (200, 8)))
    expected = [
        any(
            Path(points[i : i + 2]).intersects_path(Path(points[j : j + 2]), filled=False)
            for i, j in itertools.combinations(range(8), 2)
            if j > i + 1
        )
        for points in ARM.points(angles)
    ]
    assert 20 < sum(expected) < 180
    assert ARM.collides(angles).tolist() == expected


@given(st.floats(-1.5, 1.5))
def test_a_straight_arm_is_clear_and_a_square_touches_itself(base):
    assert not ARM.collides([base, *[0] * 7])
    assert ARM.collides([base, *[np.pi / 2] * 3, 0, 0, 0, 0])


@given(poses)
def test_a_mirrored_pose_reaches_the_same_place_within_the_limits(params):
    for mirrored in mirrored_poses(params[None]):
        assert np.all((mirrored >= 0) & (mirrored <= 1))
        here, there = (ARM.gripper(ARM.angles(each)) for each in (params, mirrored))
        assert there == pytest.approx(here, abs=1e-9)


def test_the_papers_fourteen_damages():
    assert len({parse_arm_damages([name]) for name in PAPER_DAMAGES}) == 14
    angles = damaged_angles(np.radians(np.full(8, 10.0)), parse_arm_damages([" a9"]))
    assert np.degrees(angles) == pytest.approx([10, 10, 45, 55, 10, 10, 10, 10])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["C4"], "unknown arm damage"),
        (["joint2:stuck=nan"], "unknown arm damage"),
        (["joint8:stuck=0"], "no joint 8"),
        (["joint1:offset=120"], "beyond the joint's travel"),
        (["A1", "A5"], "the same joint"),
    ],
)
def test_bad_damages_are_refused(texts, message):
    with pytest.raises(IteError, match=message):
        parse_arm_damages(texts)
