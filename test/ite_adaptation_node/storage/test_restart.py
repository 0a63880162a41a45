"""What outlives the process, and what is refused at start."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import yaml

from ite_adaptation_node.codes import Code, State
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import Store
from ite_core.adapt.trial_log import read_log
from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from scripted_robot import ScriptedRobot, toy_repertoire


def tried(robot):
    return [(trial.number, trial.candidate.index) for trial in robot.trials]


def start_lame(robot):
    robot.lame_legs = (1, 2)
    robot.brain.start_adapting()
    return robot


def cut_off_after_a_trial(robot):
    start_lame(robot).run_until(lambda: robot.trials)
    robot.run(1)
    return Path(robot.brain.progress.log_path)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_killed_in_every_trial_it_does_just_what_it_would_have_done(make_robot, tmp_path, method):
    (tmp_path / "twin").mkdir()
    twin = start_lame(ScriptedRobot(tmp_path / "twin", method=method))
    twin.run_to_the_end()
    twin.close()
    robot = start_lame(make_robot(method=method))
    while not robot.endings:
        count = len(robot.trials)
        robot.run_until(lambda count=count: len(robot.trials) > count or robot.endings)
        robot.run(1)
        robot.reboot(walk_on_start=True)
        robot.run(0.3)
    assert len(twin.trials) > 1 and tried(robot) == tried(twin)
    assert np.array_equal(robot.gait, twin.gait)
    assert len(read_log(robot.endings[0].log_path).trials) == len(twin.trials)


def test_nothing_moves_after_a_restart_until_asked(make_robot):
    robot = make_robot()
    cut_off_after_a_trial(robot)
    robot.reboot()
    robot.run(20)
    assert robot.standing and robot.brain.state is State.IDLE and "cut off" in robot.brain.reason
    robot.brain.start_adapting()
    robot.run_until(lambda: len(robot.trials) == 2)
    assert robot.trials[1].number == 2


def test_it_remembers_the_adapted_gait(make_robot):
    robot = start_lame(make_robot())
    robot.run_to_the_end()
    adapted = robot.gait
    robot.reboot()
    robot.run(5)
    assert robot.standing
    robot.brain.start_walking()
    robot.run(30)
    assert np.array_equal(robot.gait, adapted) and not np.array_equal(adapted, TRIPOD)


def test_damage_done_while_it_was_switched_off_is_noticed(make_walker):
    robot = make_walker()
    robot.lame_legs = (1,)
    robot.reboot(walk_on_start=True)
    assert robot.run_until(lambda: robot.brain.adaptation) < 10


def test_a_line_torn_by_a_power_cut_loses_no_finished_trial(make_robot):
    robot = make_robot()
    log = cut_off_after_a_trial(robot)
    log.write_bytes(log.read_bytes() + b'{"type": "trial", "ind')
    robot.reboot(walk_on_start=True)
    assert robot.run_to_the_end().code is Code.SUCCEEDED
    assert len(read_log(log).trials) == len(robot.trials)


@pytest.mark.parametrize("change", ["cancel", "restart", "repertoire", "ruined log", "repair"])
def test_trials_that_no_longer_hold_are_kept_but_not_continued(make_robot, change):
    robot = make_robot()
    robot.silent_legs = (1,)
    robot.tick()
    log = cut_off_after_a_trial(robot)
    if change == "cancel":
        robot.brain.stop("cancelled")
    elif change == "repertoire":
        toy_repertoire(seed=9).save(robot.settings.map)
    elif change == "ruined log":
        log.write_text("?")
    elif change == "repair":
        robot.silent_legs = ()
    kept = log.read_bytes()
    robot.reboot()
    robot.tick()
    robot.brain.start_adapting(restart=change == "restart")
    robot.run_until(lambda: len(robot.trials) == 2)
    assert robot.trials[1].number == 1 and log.read_bytes() == kept


def test_walk_on_start_continues_an_adaptation_begun_with_silent_servos(make_robot):
    robot = make_robot()
    robot.silent_legs = (1,)
    robot.tick()
    cut_off_after_a_trial(robot)
    robot.reboot(walk_on_start=True)
    robot.run_until(lambda: len(robot.trials) == 2)
    assert robot.trials[1].number == 2


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        ({"version": 3, "gait": "another layout"}, "version 3"),
        ({"robot": "spider"}, "belongs to the robot 'spider'"),
        ({"gait": {"params": [0.5] * 35, "speed_m_s": 0.2}}, "damaged"),
        ({"gait": {"params": [0.5] * 36, "speed_m_s": float("nan")}}, "damaged"),
        ({"unfinished_log": "../other.jsonl"}, "damaged"),
        ({"pilot": {"version": 1, "params": [0.5] * 36}}, "damaged"),
        ({"format": "something else"}, "damaged"),
    ],
)
def test_a_memory_that_cannot_be_trusted_is_refused_by_name(make_walker, edit, complaint):
    robot = make_walker()
    path = robot.folder / "memory.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    with pytest.raises(IteError, match=rf"memory\.json .*{complaint}"):
        robot.reboot()


@pytest.mark.parametrize(("version", "speed_m_s"), [("v1", 0.30), ("v2", 0.39)])
def test_it_drives_on_the_memory_that_a_release_wrote(make_robot, tmp_path, version, speed_m_s):
    stored = Path(__file__).parents[2] / "stored_formats" / version / "memory.json"
    (tmp_path / "state").mkdir()
    shutil.copy(stored, tmp_path / "state")
    robot = make_robot(map="", steers=True, auto_adapt=False, use_servo_faults=False)
    robot.command = (0.2, 0, 0)
    robot.tick()
    assert robot.gait == pytest.approx(json.loads(stored.read_text())["gait"]["params"])
    assert robot.context.pilot.capability.forward_m_s == pytest.approx(speed_m_s, abs=0.03)
    assert (robot.context.pilot.self_model is None) is (version == "v1")


def test_two_nodes_cannot_share_a_memory(make_robot):
    robot = make_robot()
    with pytest.raises(IteError, match="another adaptation node"):
        Store(robot.folder, robot.files.robot)


@pytest.mark.parametrize(
    ("made", "complaint"),
    [
        ({"robot": "spider", "robot_fingerprint": "0123"}, r"another robot \(spider"),
        ({"parameters": 8, "robot": "arm"}, "another controller .*8 parameters"),
        ({"controller": "neural"}, r"another controller \(neural"),
    ],
)
def test_a_repertoire_for_another_robot_or_controller_is_refused(make_robot, made, complaint):
    with pytest.raises(IteError, match=rf"map0\.npz was made for {complaint}"):
        make_robot(toy_repertoire(**made))


def test_a_repertoire_for_other_mechanics_can_be_allowed(make_robot):
    robot = make_robot(toy_repertoire(robot_fingerprint="0123"), allow_other_robot=True)
    assert start_lame(robot).run_to_the_end().code is Code.SUCCEEDED


def test_repertoires_that_do_not_fit_together_are_refused_at_start(make_robot):
    with pytest.raises(IteError, match="different controllers"):
        make_robot(toy_repertoire(), toy_repertoire(parameters=54))


def test_the_shipped_configuration_and_the_manual_agree_with_the_code():
    root = Path(__file__).parents[3]
    shipped = yaml.safe_load((root / "config/adaptation.yaml").read_text())
    values = shipped["/**/adaptation"]["ros__parameters"]
    del values["format_version"]
    assert Settings(**values) == Settings()
    manual = (root / "docs/recovery.md").read_text()
    names = [field.name for field in fields(Settings)] + [code.name for code in Code]
    assert [name for name in names if f"`{name}`" not in manual] == []
