"""A policy picks the gait for the slope that the robot measures."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_adaptation_node.codes import Code, State
from ite_core import Repertoire
from ite_core.errors import IteError
from ite_core.tasks.slopes.policy import Policy
from scripted_robot import toy_repertoire

SLOPES_DEG = np.array([-15.0, -10, -5, 0, 5, 10, 15])
GAITS = toy_repertoire(seed=5).params[:7]


@pytest.fixture
def policy_file(tmp_path):
    Policy(SLOPES_DEG, GAITS, np.full(7, 0.2), np.full(7, 0.01)).save(tmp_path / "policy.npz")
    return str(tmp_path / "policy.npz")


def slope_played(robot):
    return SLOPES_DEG[np.all(robot.gait == GAITS, axis=1)].item()


def test_it_follows_the_slope_with_no_trials(make_robot, policy_file):
    robot = make_robot(policy=policy_file)
    robot.speed_of = lambda params: 0.25 - 0.6 * robot.slope_rad
    robot.brain.start_walking()
    for degrees in (0, 10, 15, 5, -5, -15):
        robot.slope_rad = math.radians(degrees)
        robot.run(12)
        assert slope_played(robot) == degrees
    assert robot.brain.progress.number == 0


def test_a_fast_gait_of_the_policy_is_not_taken_for_damage(make_simulated, tmp_path):
    shipped = Repertoire.load()
    best = shipped.performance.argmax()
    gaits, speeds = np.tile(shipped.params[best], (7, 1)), np.full(7, shipped.performance[best])
    Policy(SLOPES_DEG, gaits, speeds, np.full(7, 0.01)).save(tmp_path / "fast.npz")
    robot = make_simulated(policy=str(tmp_path / "fast.npz"))
    robot.brain.start_walking()
    robot.run_until(lambda: "policy's gait" in robot.brain.reason)
    assert robot.context.pilot.capability.forward_m_s == pytest.approx(speeds[0], rel=0.05)
    robot.run(15)
    assert robot.twist(3)[0] > 0.3 and robot.brain.progress.number == 0


def test_an_accelerometer_gives_a_vertical_to_odometry_that_has_none(make_robot, policy_file):
    """The odometry calls this hill level. The robot starts uphill, then turns round."""
    robot = make_robot(policy=policy_file)
    upward = Rotation.from_euler("y", 10, degrees=True).apply([0, 0, 9.81])
    robot.brain.start_walking()
    for robot.yaw_rad, degrees in ((0.0, 10), (math.pi, -10)):
        for _ in range(200):
            surge_m_s2 = 3 * math.sin(2 * math.pi * robot.now_s)
            force = upward @ robot.attitude.matrix + np.array([surge_m_s2, 0, 0])
            robot.context.senses.inclinometer.hear_accelerometer(robot.now_s, force)
            robot.tick()
        assert slope_played(robot) == degrees


def test_beyond_the_learned_range_it_stands_and_says_so(make_walker, policy_file):
    robot = make_walker(policy=policy_file)
    robot.slope_rad = math.radians(22)
    robot.run(10)
    assert robot.standing and robot.brain.state is State.NEEDS_HELP
    assert "outside the learned range, -15 to 15" in robot.brain.reason


def test_damage_is_still_noticed_and_the_adapted_gait_then_stays(make_walker, policy_file):
    robot = make_walker(policy=policy_file)
    robot.lame_legs = (int(np.argmax(robot.gait[:6])),)
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    adapted = robot.gait
    robot.slope_rad = math.radians(10)
    robot.run(10)
    assert np.array_equal(robot.gait, adapted)


def test_a_policy_for_another_robot_is_refused(make_robot, tmp_path):
    path, ones = tmp_path / "other.npz", np.ones(7)
    Policy(SLOPES_DEG, GAITS, ones, ones, provenance={"robot_fingerprint": "0123"}).save(path)
    with pytest.raises(IteError, match=r"other\.npz was made for another robot"):
        make_robot(policy=str(path))
