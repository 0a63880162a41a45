"""With a driver that takes only `gait`: when the robot adapts by itself, and when it must not."""

import math

import numpy as np
import pytest

from ite_adaptation_node.codes import Code, State
from ite_core.adapt.trial_log import read_log
from ite_core.control.oscillator import TRIPOD
from scripted_robot import TRIPOD_M_S, toy_speed


def seconds_to_notice(robot):
    return robot.run_until(lambda: robot.brain.adaptation, 30)


def damage_and_recover(robot, *legs, silent=False):
    robot.lame_legs, robot.silent_legs = legs, legs if silent else ()
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    robot.run(10)


def test_it_learns_the_usual_speed_and_leaves_a_healthy_robot_alone(make_walker):
    robot = make_walker()
    robot.run(120)
    assert robot.brain.behaviour.gait.speed_m_s == pytest.approx(TRIPOD_M_S, abs=0.002)
    assert robot.brain.progress.number == 0


def test_it_notices_damage_adapts_and_walks_on(make_walker):
    robot = make_walker()
    robot.lame_legs = (1,)
    assert 2.0 < seconds_to_notice(robot) < 3.5
    assert "fell from 0.24 to 0.04" in robot.brain.reason
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    robot.run(60)
    assert robot.brain.state is State.WALKING
    assert toy_speed(robot.gait, (1,)) > 3 * 0.04
    assert robot.brain.progress.number == 1


def test_a_servo_fault_shortens_the_wait(make_walker):
    robot = make_walker()
    robot.lame_legs = robot.silent_legs = (1,)
    assert seconds_to_notice(robot) < 2.0
    assert "leg1_hip" in robot.brain.reason


def test_servo_faults_can_be_ignored(make_walker):
    robot = make_walker(use_servo_faults=False)
    robot.lame_legs = robot.silent_legs = (1,)
    assert seconds_to_notice(robot) > 2.5
    assert "silent_legs" not in [r["type"] for r in read_log(robot.brain.progress.log_path).records]


def test_a_servo_fault_that_costs_no_speed_starts_nothing(make_walker):
    robot = make_walker()
    robot.silent_legs = (1,)
    robot.run(30)
    assert robot.brain.progress.number == 0


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_silent_corner_leg_stops_it_at_once(make_walker, comes_back):
    robot = make_walker()
    robot.silent_legs = (2,)
    robot.tick()
    assert robot.standing
    robot.silent_legs = () if comes_back else (2,)
    robot.run(120)
    assert robot.brain.state is State.WALKING and not robot.standing
    assert len(robot.endings) == (0 if comes_back else 1)


def test_striding_on_in_a_circle_is_a_drop(make_walker):
    robot = make_walker()
    robot.turn_rad_s = math.radians(25)
    assert seconds_to_notice(robot) < 4


@pytest.mark.parametrize(("method", "hints"), [("default", 2), ("paper", 0)])
def test_only_the_default_method_gets_the_failing_speed_and_silent_legs(make_walker, method, hints):
    robot = make_walker(method=method)
    robot.lame_legs = robot.silent_legs = (1,)
    seconds_to_notice(robot)
    records = read_log(robot.brain.progress.log_path).records[1:]
    assert [record["type"] for record in records] == ["observation", "silent_legs"][:hints]
    assert all(r.get("measured", 0.04) == pytest.approx(0.04, abs=0.01) for r in records)


def stumble(robot):
    robot.speed_of, healthy = (lambda params: 0.0), robot.speed_of
    robot.yaw_rad += math.radians(60)
    robot.run(1.5)
    robot.speed_of = healthy


def tip_once(robot):
    robot.roll_rad = math.radians(50)
    robot.run(1)
    assert robot.standing
    robot.roll_rad = 0.0


def lose_odometry(robot):
    robot.odometry = "lost"
    robot.run(20)
    assert robot.standing
    assert robot.brain.reason == "the odometry is lost: the lens is covered"
    robot.odometry = "ok"


def lose_odometry_in_flashes(robot):
    for _ in range(20):
        robot.odometry, before_m = "lost", robot.position_m
        robot.run(0.42)
        robot.seen_offset_m = robot.seen_offset_m - (robot.position_m - before_m)
        robot.odometry = "ok"
        robot.run(0.3)


def relocalise(robot):
    robot.seen_offset_m = robot.seen_offset_m - [5.0, 0, 0]


def stop_on_command(robot):
    robot.brain.stop("asked to stand")
    robot.run(20)
    robot.brain.start_walking()


def pick_up(robot):
    robot.speed_of, healthy = (lambda params: 0.0), robot.speed_of
    for rise_m, pause_s in ((0.02, 20), (-0.02, 0)):
        for _ in range(25):
            robot.position_m = robot.position_m + np.array([0, 0, rise_m])
            robot.tick()
        robot.run(pause_s)
        assert robot.standing and "picked up" in robot.brain.reason
    robot.speed_of = healthy


@pytest.mark.parametrize(
    "mishap",
    [
        stumble,
        tip_once,
        lose_odometry,
        lose_odometry_in_flashes,
        relocalise,
        stop_on_command,
        pick_up,
    ],
)
def test_a_mishap_is_not_damage_and_leaves_it_watching(make_walker, mishap):
    robot = make_walker()
    mishap(robot)
    robot.run(15)
    assert (robot.brain.state, robot.brain.progress.number) == (State.WALKING, 0)
    assert np.array_equal(robot.gait, TRIPOD)
    robot.lame_legs = (1,)
    assert seconds_to_notice(robot) < 4


def test_a_steep_hill_is_neither_a_lift_nor_a_tilt(make_walker):
    robot = make_walker()
    for degrees in range(30):
        robot.slope_rad = math.radians(degrees)
        robot.run(0.5)
    assert robot.position_m[2] > 0.5
    assert len(robot.played) == 1


def test_odometry_whose_vertical_drifts_away_raises_no_alarm(make_walker):
    robot = make_walker()
    for degrees in range(70):
        robot.slope_rad = math.radians(degrees)
        robot.run(6)
    assert len(robot.played) == 1 and robot.brain.progress.number == 0
    robot.slope_rad, robot.seen_offset_m = 0.0, -robot.position_m
    robot.report = type(robot.report)()  # The odometry node has restarted.
    robot.run(10)
    assert len(robot.played) == 1 and robot.brain.progress.number == 0


def test_a_gait_that_keeps_tipping_the_robot_is_replaced(make_walker):
    robot = make_walker()
    for _ in range(3):
        tip_once(robot)
        robot.run(1)
    assert robot.brain.state is State.ADAPTING
    assert "tipping" in robot.brain.reason


def test_an_emergency_stop_ends_the_walk_for_good(make_walker):
    robot = make_walker()
    robot.driver = "emergency"
    robot.run(1)
    robot.driver = "ok"
    robot.run(10)
    assert robot.standing
    assert (robot.brain.state, robot.brain.progress.number) == (State.NEEDS_HELP, 0)


def test_with_auto_adapt_off_it_only_tells(make_walker):
    robot = make_walker(auto_adapt=False)
    robot.lame_legs = (1,)
    robot.run(30)
    assert (robot.brain.state, robot.brain.progress.number) == (State.WALKING, 0)
    assert "the speed fell" in robot.brain.reason
    robot.lame_legs = ()
    robot.run(10)
    assert "the speed fell" not in robot.brain.reason


def test_it_copes_with_a_second_damage(make_walker):
    robot = make_walker()
    damage_and_recover(robot, 1)
    first = robot.gait
    leaned_on = int(np.argmax(first[:6]))
    damage_and_recover(robot, 1, leaned_on)
    assert robot.brain.progress.number == 2
    assert toy_speed(robot.gait, robot.lame_legs) > toy_speed(first, robot.lame_legs) + 0.03


def test_damage_just_after_an_adaptation_is_not_learned_as_usual(make_walker):
    robot = make_walker()
    robot.lame_legs = (1,)
    robot.run_to_the_end()
    robot.speed_of = lambda params: 0.03
    assert seconds_to_notice(robot) < 10


def assert_it_finds_a_faster_gait(robot, sign):
    lame = robot.gait
    robot.run_until(lambda: robot.brain.adaptation, 200)
    assert sign in robot.brain.reason
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    assert toy_speed(robot.gait) > toy_speed(lame)
    robot.run(200)
    assert robot.brain.progress.number == 2


def test_after_servos_come_back_it_tries_faster_gaits(make_walker):
    robot = make_walker()
    damage_and_recover(robot, 1, silent=True)
    robot.lame_legs = robot.silent_legs = ()
    assert_it_finds_a_faster_gait(robot, "servos work again: leg1_hip")


def test_after_its_gait_gets_faster_it_tries_faster_gaits(make_walker):
    robot = make_walker()
    robot.speed_of = lambda params: toy_speed(params, robot.lame_legs) / (1 + len(robot.lame_legs))
    damage_and_recover(robot, 1)
    robot.lame_legs = ()
    assert_it_finds_a_faster_gait(robot, "the speed rose")


def test_a_repair_without_any_sign_is_found_by_trying_the_old_gait(make_walker):
    robot = make_walker(recheck_s=30.0)
    damage_and_recover(robot, 1)
    lame, lame_m_s, sent = robot.gait, toy_speed(robot.gait, (1,)), len(robot.played)
    robot.run(60)
    assert [np.array_equal(gait, TRIPOD) for gait in robot.played[sent:]] == [True, False]
    assert robot.brain.progress.number == 1
    robot.speed_of = lambda params: lame_m_s if np.array_equal(params, lame) else toy_speed(params)
    assert_it_finds_a_faster_gait(robot, "the gait from before the damage does 0.24")


def test_an_old_gait_that_tips_the_robot_is_not_tried_twice(make_walker):
    robot = make_walker(recheck_s=20.0)
    damage_and_recover(robot, 1)
    robot.run_until(lambda: np.array_equal(robot.gait, TRIPOD))
    tip_once(robot)
    sent = len(robot.played)
    robot.run(150)
    assert len(robot.played) == sent + 1


def test_a_loose_connector_is_no_repair(make_walker):
    robot = make_walker()
    damage_and_recover(robot, 1, silent=True)
    for silent in [(), (1,)] * 10:
        robot.silent_legs = silent
        robot.run(1)
    assert robot.brain.progress.number == 1


@pytest.mark.parametrize("crashes", [False, True])
def test_it_never_adapts_in_an_endless_loop(make_walker, crashes):
    """Every gait passes its trial, and fails as soon as the robot walks on with it."""
    robot = make_walker(max_trials=2)
    robot.speed_of = lambda params: 0.25 if robot.brain.adaptation else 0.02
    for count in (1, 2, 3):
        robot.run_to_the_end()
        assert len(robot.endings) == count
        if crashes:
            robot.reboot(walk_on_start=True)
    robot.run(400)
    assert (robot.brain.state, len(robot.endings)) == (State.NEEDS_HELP, 3)
    assert robot.standing and "3 adaptations in a row" in robot.brain.reason


def test_good_walking_earns_new_adaptations(make_walker):
    robot = make_walker(max_auto_adaptations=1, stable_s=20.0)
    damage_and_recover(robot, 1)
    robot.run(15)
    robot.speed_of = lambda params: 0.0
    assert seconds_to_notice(robot) < 4


def test_damage_while_it_stands_is_not_learned_as_usual(make_walker):
    robot = make_walker(use_servo_faults=False)
    robot.brain.stop("asked to stand")
    robot.speed_of = lambda params: 0.13
    robot.brain.start_walking()
    assert seconds_to_notice(robot) < 6
    assert "fell from 0.24 to 0.13" in robot.brain.reason
