"""The pilot's parts, each against a known answer."""

import math
import threading
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ite_core import IteError, Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Strides
from ite_core.tasks.legged.pilot.correction import Correction, features
from ite_core.tasks.legged.pilot.courses import Course
from ite_core.tasks.legged.pilot.search import Cells, ModelError
from ite_core.tasks.legged.pilot.stance import holdable_pose
from ite_core.tasks.legged.pilot.stride_meter import StrideMeter
from ite_core.tasks.legged.pilot.thinker import SIMULATED_S_PER_S, Thought
from ite_core.tasks.legged.pilot.watch import JointWatch

ROBOT = load_robot()


def swaying_walk(meter, times_s, twist, heading_rad=0.0, frame_tilt_rad=0.0):
    frame = Rotation.from_rotvec(frame_tilt_rad * np.array([0.6, 0.8, 0]))
    forward, sideways, turn = twist
    for time_s in times_s:
        yaw, sway = heading_rad + turn * time_s, math.sin(math.tau * time_s)
        # The integral of (v_x + i v_y) e^(i yaw)
        path = complex(forward, sideways) * time_s * np.sinc(turn * time_s / math.tau)
        path *= np.exp(1j * (heading_rad + turn * time_s / 2))
        attitude = Rotation.from_euler("xyz", (0.1 * sway, 0, yaw + 0.2 * sway))
        position = frame.apply((path.real + 0.03 * sway, path.imag, 0.15))
        meter.add(time_s, position, (frame * attitude).as_quat())


@given(
    st.floats(-0.4, 0.4),
    st.floats(-0.2, 0.2),
    st.floats(-1, 1),
    st.floats(-3.2, 3.2),
    st.floats(0, 1.3),
)
def test_a_stride_cancels_the_sway_in_any_frame(forward, sideways, turn, heading_rad, tilt_rad):
    meter = StrideMeter()
    swaying_walk(meter, np.arange(0, 2, 0.06), (forward, sideways, turn), heading_rad, tilt_rad)
    np.testing.assert_allclose(meter.stride.twist, (forward, sideways, turn), atol=0.025)


def test_a_stride_with_a_hole_in_it_is_unknown():
    meter = StrideMeter()
    swaying_walk(meter, np.r_[0:1:0.06, 1.6:2:0.06], (0.3, 0, 0))
    assert meter.stride is None


def test_the_correction_finds_a_gait_that_is_slow_and_pulls_to_one_side():
    rng, correction = np.random.default_rng(0), Correction()
    for control in rng.uniform(-1, 1, (400, 3)):
        residual = rng.normal((-0.3 * control[0], 0, 0.1), 0.05)
        correction = correction.updated(features(control), residual, 0.12)
    learned = features(np.array([1.0, 0, 0])) @ correction.weights
    np.testing.assert_allclose(learned, (-0.3, 0, 0.1), atol=0.05)


def test_a_disappointing_trial_lowers_its_neighbours_most():
    descriptors = np.array([[0.0], [0.05], [1.0]])
    cells = Cells([Repertoire(np.zeros((3, 36)), descriptors, np.ones(3))])
    bounds = ModelError(cells, [(0, -0.4)], 0.2).upper_bound(np.arange(3), np.ones(3), np.zeros(3))
    assert bounds[0] < bounds[1] < 0.7 < bounds[2] < 1


def test_only_a_joint_that_stands_still_against_its_goal_is_named():
    watch = JointWatch()
    for time_s in np.arange(0, 2, 0.03):
        watch.goals_rad = np.array([0.4, 0.4, 0.0, 0.4]) * math.sin(math.tau * time_s)
        late = 0.3 * math.sin(math.tau * (time_s - 0.1))
        watch.add(time_s, np.array([late, 0.1, 0.02, math.nan]))
    assert watch.not_following().tolist() == [1]


def test_any_two_lost_legs_leave_a_pose_that_stays_level():
    for legs in combinations(range(6), 2):
        pose = holdable_pose(ROBOT, tuple(leg in legs for leg in range(6)))
        body = Mechanics.of(ROBOT, parse_damages([f"leg{leg}:removed" for leg in legs]))
        outcome = engine_named("pybullet").play(body, Strides(pose[None]), seconds=2)
        assert not outcome.fell[0] and outcome.tilt_rad[0] < math.radians(20), legs


def test_charged_thinking_ends_when_it_is_paid_for():
    def job(spend):
        for _ in range(10):
            spend(SIMULATED_S_PER_S / 10)
        return "plan"

    thought = Thought(job, 5.0, charged=True)
    assert [thought.result(now_s) for now_s in (5.0, 5.95, 6.01)] == [None, None, "plan"]


def test_thinking_in_real_time_never_blocks_and_can_be_cancelled():
    go, steps = threading.Event(), []

    def job(spend):
        go.wait(60)
        spend(1.0)
        steps.append("went on")

    thought = Thought(job, 0.0, charged=False)
    assert thought.result(100.0) is None
    thought.cancel()
    go.set()
    thought.cancel(wait_s=60)
    assert steps == []


def test_an_error_in_thinking_reaches_the_caller():
    def job(spend):
        raise IteError("no good")

    with pytest.raises(IteError, match="no good"):
        Thought(job, 0.0, charged=True).result(1.0)


def test_the_eight_lies_in_the_frame_of_its_first_pose():
    course = Course.named("eight", ROBOT)
    assert course.command(1.0, 1.0, math.pi / 2) == pytest.approx((0.3, 0, 0))
    np.testing.assert_allclose(course.goals_m[:3], [(1, 3), (-1, 3), (-1, 1)], atol=1e-9)
    assert course.command(1.0, 2.9, math.pi / 2) == pytest.approx((0.015, 0, 0.6), abs=0.001)
    assert [course.command(*goal, 0.0) is None for goal in course.goals_m[1:]] == [False] * 6 + [
        True
    ]
