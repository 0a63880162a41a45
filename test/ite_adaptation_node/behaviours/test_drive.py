"""cmd_vel and ~/walk on a simulated robot: following, stopping, priorities, learning on the way."""

import math

import numpy as np
import pytest

from ite_adaptation_node.codes import Code, State
from ite_adaptation_node.sensing.senses import StrainReport
from ite_core.adapt.trial_log import read_log
from ite_core.errors import IteError
from ite_core.self_model import Recording

CURVE = (0.15, 0.0, 0.2)


@pytest.fixture
def driving(make_simulated):
    def start(**settings):
        robot = make_simulated(**settings)
        robot.command = CURVE
        robot.run(1.5)
        assert robot.brain.state is State.WALKING and not robot.legs_are_still
        return robot

    return start


def assert_it_stops(robot, within_s):
    robot.run(within_s - 0.03)
    stopped_s = robot.now_s
    robot.run(1.5)
    assert np.ptp(robot.since(stopped_s)[:, 4:], axis=0).max() == 0


def assert_it_drives(robot):
    robot.command = CURVE
    robot.run(1)
    assert robot.brain.state in (State.WALKING, State.ADAPTING) and not robot.legs_are_still


def test_a_command_moves_it_with_no_request_first(driving):
    robot = driving()
    robot.run(7)
    assert robot.twist(4) == pytest.approx((0.15, 0.2), rel=0.1)
    assert robot.brain.progress.number == 0


@pytest.mark.parametrize("learning", [False, True])
def test_silence_a_zero_and_nonsense_each_stop_the_legs_in_time(driving, learning):
    robot = driving(trial_seconds=30)
    if learning:
        robot.damage("leg1:removed")
        robot.run_until(lambda: robot.brain.adaptation and not robot.context.pilot.thinking)
        robot.run(1)
    for command, within_s in [(None, 1.0), ((0, 0, 0), 0.5), ((0.2, 0, math.nan), 0.5)]:
        assert_it_drives(robot)
        robot.command = command
        assert_it_stops(robot, within_s)
        assert robot.brain.state is (State.PAUSED if learning else State.IDLE)
    assert ("waiting for cmd_vel" in robot.brain.reason) is learning
    assert robot.brain.progress.number == learning and not robot.endings


@pytest.mark.parametrize(
    ("begin", "end"),
    [
        (lambda robot: robot.brain.stop("cancelled"), lambda robot: None),
        (lambda r: setattr(r, "driver", "emergency"), lambda r: setattr(r, "driver", "ok")),
        (lambda r: setattr(r, "roll_rad", math.pi), lambda r: setattr(r, "roll_rad", 0.0)),
    ],
    ids=["cancel", "emergency stop", "on its back"],
)
def test_a_stop_outranks_commands_until_their_sender_has_let_go(driving, begin, end):
    robot = driving()
    begin(robot)
    assert_it_stops(robot, 0.5)
    end(robot)
    robot.run(2)
    assert robot.standing and robot.legs_are_still
    assert "until its sender lets go" in robot.brain.reason
    robot.command = (0, 0, 0)
    robot.run(1)
    assert_it_drives(robot)


def test_it_stands_while_the_odometry_is_gone_and_then_drives_on(driving):
    robot = driving()
    robot.odometry = "silent"
    assert_it_stops(robot, 0.6 + 0.5)
    assert robot.brain.state is State.PAUSED
    robot.odometry = "ok"
    assert_it_drives(robot)


def test_commands_take_over_from_a_walk_and_from_trials_but_idle_zeros_do_not(driving):
    robot = driving(trial_seconds=30)
    with pytest.raises(IteError, match="cmd_vel is driving"):
        robot.brain.start_walking()
    for request in (robot.brain.start_walking, robot.brain.start_adapting):
        robot.command = (0, 0, 0)
        robot.run(0.5)
        request()
        robot.run(1)
        assert not robot.legs_are_still
        assert_it_drives(robot)
        robot.command = None
        assert_it_stops(robot, 1.0)


def test_the_status_names_the_latest_damage_of_an_adaptation(driving):
    robot = driving(trial_seconds=30)
    robot.damage("leg1:removed")
    robot.run_until(lambda: robot.brain.adaptation)
    robot.damage("leg1:removed", "leg4:removed")
    robot.run(1.5)
    robot.run_until(lambda: "bracing" not in robot.brain.reason)
    assert robot.brain.state is State.ADAPTING and "leg4" in robot.brain.reason


def test_it_learns_on_the_way_and_keeps_it_across_a_restart(driving):
    robot = driving(max_trials=2)
    robot.damage("leg1:removed")
    ending = robot.run_to_the_end()
    assert ending.code is Code.SUCCEEDED and ending.trials == len(robot.trials) > 0
    log = read_log(ending.log_path)
    motions = [record for record in log.records if record["type"] == "motion"]
    assert Recording.from_dict(motions[-1]["recording"]).limp.sum() == 3
    able = robot.context.pilot.capability
    robot.reboot()
    assert robot.context.pilot.capability.forward_m_s == pytest.approx(able.forward_m_s, abs=0.01)
    robot.command = (0.08, 0, -0.15)
    robot.run(9)
    assert robot.twist(5) == pytest.approx((0.08, -0.15), rel=0.25)
    assert robot.brain.progress.number == 0


def test_a_walk_holds_its_heading_before_and_after_a_damage(make_simulated):
    robot = make_simulated(max_trials=2)
    robot.brain.start_walking()
    robot.run(3)
    robot.damage("leg1:removed")
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    robot.run(6)
    way_m = np.ptp(robot.since(robot.now_s - 4)[:, 1])
    assert abs(robot.since(robot.now_s - 2)[:, 3].mean()) < math.radians(10) and way_m > 0.3


def test_damage_while_it_stands_is_not_taken_for_normal(make_simulated):
    robot = make_simulated()
    robot.damage("leg4:unpowered")
    robot.run(5)
    assert robot.standing and robot.brain.state is State.IDLE
    robot.brain.start_walking()
    robot.tick()
    assert robot.brain.state is State.ADAPTING and "leg4" in robot.remarks[0]


@pytest.mark.parametrize("weak_battery", [False, True])
def test_slowness_is_damage_unless_the_battery_is_weak(driving, weak_battery):
    robot = driving()
    robot.command = (0.3, 0, 0)
    robot.run(5)
    robot.context.senses.strain = StrainReport(weak_battery=weak_battery)
    for _ in range(100):
        before_m = robot.position_m
        robot.tick()
        robot.seen_offset_m = robot.seen_offset_m - 0.7 * (robot.position_m - before_m) * [1, 1, 0]
    assert robot.brain.progress.number == (not weak_battery)


def test_a_stalled_joint_is_damage(driving):
    robot = driving()
    robot.context.senses.strain = StrainReport(stalled=frozenset([5]))
    robot.run(0.3)
    assert robot.brain.state is State.ADAPTING and "leg1_knee" in robot.brain.reason


def test_with_auto_adapt_off_it_tells_and_waits_for_a_trigger(driving):
    robot = driving(auto_adapt=False, max_trials=1)
    robot.damage("leg1:removed")
    robot.run(3)
    assert robot.brain.progress.number == 0 and "call trigger" in robot.brain.reason
    robot.brain.start_adapting()
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    assert robot.brain.state is State.WALKING and "call trigger" not in robot.brain.reason


def test_the_papers_trials_run_only_while_commands_arrive(make_robot):
    robot = make_robot(method="paper", steers=True)
    robot.command = CURVE
    robot.run(1)
    robot.lame_legs = robot.silent_legs = (1,)
    robot.run_until(lambda: robot.trials)
    robot.command = None
    robot.run(0.6)
    at_rest_m = robot.position_m
    robot.run(10)
    assert robot.brain.state is State.PAUSED and np.array_equal(robot.position_m, at_rest_m)
    robot.command = CURVE
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    assert {trial.reading.seconds for trial in robot.trials} == {5.0}


def test_a_driver_that_cannot_steer_gets_no_commands(make_robot):
    robot = make_robot()
    robot.command = (-0.2, 0, 0)
    robot.run(2)
    assert not robot.played
