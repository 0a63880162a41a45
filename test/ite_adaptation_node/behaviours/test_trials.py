"""How trials are measured, repeated and paused, and each way in which an adaptation can end."""

import json
import math
import shutil

import numpy as np
import pytest

from ite_adaptation_node.codes import Code, State
from ite_core.adapt.trial_log import read_log
from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from ite_core.tasks.map_search import MapSearch
from scripted_robot import TRIPOD_M_S, toy_repertoire, toy_speed


@pytest.fixture
def straight(make_robot):
    """A lame robot, two seconds into its first straight trial."""

    def start(*repertoires, **settings):
        robot = make_robot(*repertoires, **{"method": "paper"} | settings)
        robot.lame_legs = (1,)
        robot.brain.start_adapting()
        robot.run(2)
        return robot

    return start


@pytest.fixture(params=["default", "paper"])
def adapting(request, straight):
    """A lame robot in its first trial, by each method."""

    def start(*, needs_two_trials=False, **settings):
        if request.param == "paper":
            return straight(steers=True, **settings)
        robot = request.getfixturevalue("make_simulated")(**{"trial_seconds": 3} | settings)
        # No servo reports the second damage, so the first gait disappoints.
        robot.damage("leg1:removed", *["leg4:shortened=0.7"] * needs_two_trials)
        robot.run(1)
        robot.brain.start_adapting()
        robot.run_until(lambda: not robot.context.pilot.thinking)
        robot.run(0.6)
        return robot

    return start


def assert_measured_truly(robot):
    assert robot.trials
    for trial in robot.trials:
        if robot.context.pilot_picks_gaits:
            # The top speed that the trial shows. A spoiled one would read near 0, or near 1 m/s.
            assert 0.1 < trial.reading.speed_m_s < 0.4
        else:
            true_m_s = toy_speed(trial.candidate.params, robot.lame_legs)
            assert trial.reading.speed_m_s == pytest.approx(true_m_s, abs=1e-6)


def test_each_trial_is_measured_along_its_own_heading_after_the_blend(straight):
    robot = straight()
    while robot.brain.adaptation:
        count = len(robot.trials)
        robot.run_until(lambda count=count: len(robot.trials) > count or robot.endings)
        robot.yaw_rad += 2.0
    assert len(robot.trials) > 2
    assert_measured_truly(robot)


def test_a_curved_path_counts_only_along_the_first_heading(make_robot):
    robot = make_robot(method="paper")
    robot.speed_of, robot.turn_rad_s = (lambda params: 0.2), 0.3
    robot.brain.start_adapting()
    robot.run_until(lambda: robot.trials)
    assert robot.trials[0].reading.speed_m_s == pytest.approx(0.2 * math.sin(1.5) / 1.5, abs=0.003)


def test_the_papers_method_tries_what_the_plain_search_tries(straight):
    robot = straight()
    robot.run_to_the_end()
    search = MapSearch(robot.files.repertoires, method="paper", max_trials=8)
    while not search.done:
        search.tell(search.ask(), toy_speed(search.ask().params, (1,)))
    assert [t.candidate.index for t in robot.trials] == [t.index for t in search.trials]
    assert {trial.reading.seconds for trial in robot.trials} == {5.0}
    assert np.array_equal(robot.gait, search.best.params)


def test_the_default_method_cuts_a_hopeless_trial_short(make_robot):
    robot = make_robot()
    robot.speed_of = lambda params: -0.1 if robot.trials else 0.15
    robot.brain.start_adapting()
    robot.run_until(lambda: len(robot.trials) == 2)
    first, second = (trial.reading for trial in robot.trials)
    assert (first.cut_short, second.cut_short) == (False, True)
    assert read_log(robot.brain.progress.log_path).trials[1].seconds == second.seconds < 5


@pytest.mark.parametrize(
    ("part", "failure", "seconds"),
    [
        ("odometry", "lost", 0.3),
        ("odometry", "lost", 3),
        ("odometry", "silent", 3),
        ("driver", "silent", 3),
        ("driver", "inactive", 0.12),
    ],
)
def test_a_spoiled_trial_is_repeated_and_not_scored(adapting, part, failure, seconds):
    robot = adapting()
    gait, failed_s = robot.gait, robot.now_s
    setattr(robot, part, failure)
    robot.run(seconds)
    if seconds > 1:
        assert robot.standing and robot.brain.state is State.PAUSED
        assert part in robot.brain.reason
    setattr(robot, part, "ok")
    robot.run_until(lambda: robot.trials)
    assert robot.context.pilot_picks_gaits or np.array_equal(robot.trials[0].candidate.params, gait)
    assert robot.now_s - failed_s > seconds + 1
    assert_measured_truly(robot)


def test_a_driver_that_dies_as_a_trial_ends_spoils_it_too(straight):
    robot = straight()
    robot.run(3.1)
    robot.driver = "silent"
    robot.run(5)
    assert not robot.trials


def test_a_jump_of_the_odometry_is_not_progress(adapting):
    robot = adapting()
    robot.seen_offset_m = np.array([1.0, 0, 0])
    robot.run_until(lambda: robot.trials)
    assert_measured_truly(robot)


@pytest.mark.parametrize("odometry", ["ok", "degraded"])
def test_a_doubtful_trial_gets_a_larger_noise(adapting, odometry):
    robot = adapting()
    robot.odometry = odometry
    robot.run_until(lambda: robot.trials)
    noise_std = read_log(robot.brain.progress.log_path).trials[0].noise_std
    assert robot.trials[0].reading.doubtful is (odometry == "degraded")
    assert noise_std > 0.035 if odometry == "degraded" else noise_std < 0.002


def test_plain_odometry_and_a_driver_without_reports_are_enough(make_robot):
    robot = make_robot(driver_timeout_s=0.0)
    robot.odometry, robot._tell_driver = "foreign", lambda: None
    robot.reboot()
    robot.brain.start_walking()
    robot.run(10)
    robot.lame_legs = (1,)
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    assert_measured_truly(robot)


@pytest.mark.parametrize(
    ("pose_at", "cause"),
    [
        (lambda now_s: (now_s, (0, math.nan, 0), (0, 0, 0, 1)), "not valid numbers"),
        (lambda now_s: (now_s, (0, 0, 0), (0, 0, 0, 0)), "not valid numbers"),
        (lambda now_s: (now_s + 1e9, (0, 0, 0), (0, 0, 0, 1)), "use_sim_time"),
        (lambda now_s: (100.5, (0, 0, 0), (0, 0, 0, 1)), "stamps"),
    ],
)
def test_odometry_that_talks_nonsense_stops_the_robot(adapting, pose_at, cause):
    robot = adapting()
    robot._tell_odometry = lambda: robot.context.senses.hear_pose(
        robot.now_s, *pose_at(robot.now_s)
    )
    robot.run(2)
    assert robot.standing and cause in robot.brain.reason and not robot.trials


def test_a_gait_that_blinds_the_odometry_is_left_out(straight):
    robot = straight()
    shaky = robot.gait
    while not robot.trials:
        robot.odometry = "lost" if np.array_equal(robot.gait, shaky) else "ok"
        robot.tick()
    assert ["another gait" in remark for remark in robot.remarks] == [False, False, True]
    assert not np.array_equal(robot.trials[0].candidate.params, shaky)


def test_it_gives_up_when_every_gait_blinds_the_odometry(adapting):
    robot = adapting()
    while not robot.endings and robot.now_s < 300:
        robot.odometry = "ok" if robot.standing else "lost"
        robot.tick()
    assert [ending.code for ending in robot.endings] == [Code.ODOMETRY_LOST]
    assert not robot.trials


def test_trials_keep_within_a_small_circle_and_end_with_nobody_there(adapting):
    robot = adapting(radius_m=1.5)
    while not robot.endings:
        robot.tick()
        assert robot.brain.state is not State.PAUSED and math.hypot(*robot.position_m[:2]) < 1.5
    assert robot.endings[0].code is Code.SUCCEEDED
    assert_measured_truly(robot)


def test_outside_the_radius_it_pauses_until_it_is_back_or_confirmed(adapting):
    robot = adapting(radius_m=1.0, trial_seconds=30)
    for carried_back in (True, False):
        drag_away(robot)
        robot.run(1)
        assert robot.standing and "outside the radius of 1 m" in robot.brain.reason
        if carried_back:
            robot.seen_offset_m = -robot.position_m * [1, 1, 0]
        else:
            robot.brain.confirm()
        robot.run(0.5)
        assert not robot.standing


def test_a_restarted_odometry_does_not_move_the_circle(straight):
    robot = straight(radius_m=1.5, trial_seconds=30)
    robot.run_until(lambda: robot.position_m[0] > 0.6)
    robot.odometry = "silent"
    robot.run(10)
    robot.odometry = "ok"
    robot.seen_offset_m, robot.report = -robot.position_m, type(robot.report)()
    robot.run_until(lambda: "outside the radius" in robot.brain.reason)
    assert 1.5 < robot.position_m[0] < 1.6


def test_with_confirm_trials_each_trial_waits_for_its_own_call(adapting):
    robot = adapting(needs_two_trials=True, confirm_trials=True)
    for number in (1, 2):
        robot.run_until(lambda: robot.brain.state is State.PAUSED)
        robot.run(3)
        assert robot.standing
        assert robot.brain.reason == f"trial {number} waits for a call to confirm"
        robot.brain.confirm()
        robot.run(1)
        with pytest.raises(IteError, match="nothing waits"):
            robot.brain.confirm()
    assert len(robot.trials) == 1


@pytest.mark.parametrize("method", ["default", "paper"])
def test_tilt_ends_a_trial_at_once_and_steers_away_from_similar_gaits(straight, method):
    """The twenty most promising gaits are alike, and all of them tip the robot."""
    toy = toy_repertoire(count=60)
    family = np.arange(60) < 20
    descriptors = np.where(family[:, None], 0.0, 0.6) + 0.05 * toy.descriptors
    speeds = np.where(family, 0.3, 0.27)
    robot = straight(type(toy)(toy.params, descriptors, speeds, {}, {}), method=method)
    robot.speed_of = lambda params: 0.27
    robot.roll_rad = math.radians(40)
    robot.tick()
    assert robot.standing and robot.trials[0].reading.tilted
    assert read_log(robot.brain.progress.log_path).trials[0].fell
    robot.roll_rad = 0.0
    robot.run_until(lambda: len(robot.trials) == 2)
    assert [family[trial.candidate.index] for trial in robot.trials] == [True, False]


def drag_away(robot):
    for _ in range(20):
        robot.seen_offset_m = robot.seen_offset_m + np.array([0.1, 0, 0])
        robot.tick()


def lift(robot):
    for _ in range(20):
        robot.seen_offset_m = robot.seen_offset_m + np.array([0, 0, 0.03])
        robot.tick()


@pytest.mark.parametrize(
    ("code", "settings", "cause"),
    [
        (Code.CANCELLED, {}, lambda robot: robot.brain.stop("cancelled")),
        (Code.NO_GAIT_FOUND, {"min_speed_m_s": 0.5}, lambda robot: None),
        (Code.ODOMETRY_LOST, {}, lambda robot: setattr(robot, "odometry", "silent")),
        (Code.DRIVER_LOST, {}, lambda robot: setattr(robot, "driver", "silent")),
        (Code.EMERGENCY_STOP, {}, lambda robot: setattr(robot, "driver", "emergency")),
        (Code.FELL_OVER, {}, lambda robot: setattr(robot, "roll_rad", math.pi)),
        (Code.FELL_OVER, {}, lambda robot: setattr(robot, "roll_rad", 1.2)),
        (Code.OUT_OF_BOUNDS, {"radius_m": 1.0}, drag_away),
        (Code.NOT_CONFIRMED, {"confirm_trials": True}, lambda robot: None),
        (Code.PICKED_UP, {}, lift),
        (Code.STORAGE_FAILED, {}, lambda robot: shutil.rmtree(robot.folder)),
    ],
)
def test_each_failure_has_its_code_and_leaves_the_robot_standing(adapting, code, settings, cause):
    robot = adapting(pause_timeout_s=2.0, operator_timeout_s=3.0, **settings)
    cause(robot)
    robot.run_until(lambda: robot.endings)
    (ending,) = robot.endings
    assert ending.code is code and ending.message == robot.brain.reason
    robot.odometry, robot.driver, robot.roll_rad, sent = "ok", "ok", 0.0, len(robot.played)
    robot.run(2)
    assert robot.standing and len(robot.played) == sent
    assert robot.brain.state is (State.IDLE if code is Code.CANCELLED else State.NEEDS_HELP)


def test_a_robot_on_its_back_asks_for_help_at_once_and_will_not_move(adapting):
    robot = adapting()
    robot.roll_rad = math.pi
    robot.tick()
    assert robot.brain.state is State.NEEDS_HELP and "on its back" in robot.brain.reason
    for request in (robot.brain.start_adapting, robot.brain.start_walking):
        with pytest.raises(IteError, match="on its back"):
            request()
    robot.roll_rad = 0.0
    robot.run(1)
    robot.brain.start_adapting()
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    assert [trial.number for trial in robot.trials] == list(range(1, len(robot.trials) + 1))
    assert robot.trials[0].reading.tilted and robot.endings[0].log_path == robot.endings[1].log_path


def test_requests_during_an_adaptation_are_refused_with_the_reason(adapting):
    brain = adapting().brain
    for request in (brain.start_adapting, brain.start_walking):
        with pytest.raises(IteError, match="already running, at trial 1"):
            request()


def test_it_keeps_its_gait_when_no_trial_beats_it(make_walker):
    robot = make_walker()
    tripod = robot.gait
    robot.speed_of = lambda params: 0.15 if params is tripod else 0.1
    assert "kept its gait at 0.15" in robot.run_to_the_end().message
    robot.run(60)
    assert np.array_equal(robot.gait, tripod) and len(robot.endings) == 1


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("has_walked", [False, True])
def test_a_trigger_never_trades_a_healthy_gait_for_a_slow_one(make_robot, method, has_walked):
    robot = make_robot(method=method, max_trials=3)
    robot.speed_of = lambda params: TRIPOD_M_S if np.array_equal(params, TRIPOD) else 0.06
    if has_walked:
        robot.brain.start_walking()
        robot.run(10)
    robot.brain.start_adapting()
    assert robot.run_to_the_end().message == "kept its gait at 0.24 m/s in 3 trials"
    assert np.array_equal(robot.gait, TRIPOD)


def test_a_trigger_leaves_a_healthy_steered_robot_as_fast_as_it_was(make_simulated):
    """With so little thinking, every new gait is worse than the one in the memory."""
    robot = make_simulated()
    before_m_s = robot.context.pilot.capability.forward_m_s
    robot.brain.start_adapting()
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    robot.run(7)
    assert robot.twist(3)[0] > 0.9 * before_m_s > 0.2


def test_a_goal_that_comes_before_the_driver_is_heard_is_steered_too(make_simulated):
    robot = make_simulated()
    robot.reboot()
    robot.brain.start_adapting(max_trials=7)
    assert json.loads((robot.folder / "memory.json").read_text())["pilot"]
    robot.tick()
    assert robot.context.pilot.learning and robot.brain.adaptation.max_trials == 7
    assert robot.brain.progress.number == len(list(robot.folder.glob("*.jsonl"))) == 1


def test_a_goal_that_continues_an_adaptation_keeps_to_its_max_trials(adapting):
    robot = adapting(needs_two_trials=True)
    robot.run_until(lambda: robot.trials)
    robot.brain.stop("the node shut down", resumable=True)
    robot.tick()
    robot.brain.start_adapting(max_trials=2)
    ending = robot.run_to_the_end()
    assert [trial.number for trial in robot.trials] == [1, 2]
    assert read_log(ending.log_path).end["stop_reason"] == "max_trials"


@pytest.mark.parametrize("seconds", [0.2, 5])
def test_a_leg_that_stays_silent_makes_the_trials_so_far_void(straight, seconds):
    robot = straight()
    robot.run_until(lambda: robot.trials)
    robot.silent_legs = (2,)
    robot.tick()
    assert robot.standing
    robot.run(seconds)
    robot.silent_legs = ()
    ending = robot.run_to_the_end()
    assert robot.trials[1].number == (1 if seconds > 1 else 2)
    assert len(read_log(ending.log_path).trials) == ending.trials == robot.trials[-1].number


@pytest.mark.parametrize("set_to_s", [1.0, 1.8e9])
def test_a_clock_that_is_set_stops_the_robot(adapting, set_to_s):
    robot = adapting()
    robot.now_s = set_to_s
    robot.tick()
    assert robot.standing and "clock" in robot.brain.reason
    robot.brain.start_adapting()
    assert robot.run_to_the_end().code is Code.SUCCEEDED


@pytest.mark.parametrize(("lame_leg", "number"), [(1, 1), (4, 2)])
def test_of_several_repertoires_it_names_the_one_that_explains_it(make_robot, lame_leg, number):
    def built_for(leg):
        toy = toy_repertoire(seed=leg)
        speeds = [toy_speed(params, (leg,)) for params in toy.params]
        return type(toy)(toy.params, toy.descriptors, np.array(speeds), {}, {})

    robot = make_robot(built_for(1), built_for(4))
    robot.lame_legs = (lame_leg,)
    robot.brain.start_adapting()
    assert robot.run_to_the_end().repertoire.startswith(f"{number}: ")
