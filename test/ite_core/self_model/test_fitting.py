"""Fits to motion from PyBullet, which the fit's own engine only approximates."""

import dataclasses
import json
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import CONTROL_PERIOD_S, angle_table, first_gait, slot_at
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.self_model import MotionRecorder, Recording, SelfModel, fit
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Gaits
from ite_core.sim.sensors import TYPICAL, SensorQuality, Sensors
from ite_core.sim.stepped import open_robot
from ring_robot import ring_robot

ROBOT = load_robot()
TWO_FAULTS = "leg2.lift:offset=-30, leg4:removed"


@cache
def recorded(damage, quality=TYPICAL, latency_s=0.0, swing=1.0, robot=ROBOT, damaged_at=0):
    """The last 2.5 s of 110 control periods."""
    recorder, table = MotionRecorder(robot), swing * angle_table(first_gait(robot), robot)
    with open_robot("pybullet", robot) as simulated:
        sensors = Sensors(simulated, 1, quality)
        for tick in range(110):
            if tick == damaged_at:
                simulated.set_damage(parse_damages(damage))
                simulated.mechanics.latency_s = latency_s
            goals = table[slot_at(simulated.time_s)]
            recorder.add_goals(simulated.time_s, goals)
            simulated.command(goals)
            simulated.advance(CONTROL_PERIOD_S)
            recorder.add_joints(*sensors.joints())
            for pose in sensors.poses():
                recorder.add_pose(*pose)
    return recorder.last(2.5)


@cache
def fitted(damage):
    return fit(ROBOT, recorded(damage), threads=1)


def named(model):
    return {(each.kind, each.leg, each.joint): each.value for each in model.suspects}


def test_the_fit_names_the_faults_and_predicts_other_gaits():
    model = fitted(TWO_FAULTS)
    assert named(model) == {("offset", 2, 1): pytest.approx(-30, abs=6), ("removed", 4, None): None}
    assert "the middle right leg seems to be gone" in model.findings
    assert model.explained > 0.9

    shipped = Repertoire.load()
    gaits = Gaits(shipped.params[np.argsort(shipped.performance)[-3000::500]])
    true = Mechanics.of(ROBOT, parse_damages(TWO_FAULTS))
    walked = engine_named("pybullet").play(true, gaits, seconds=3).twist

    def error(robots):
        pairs = np.indices((len(robots), len(gaits)))
        twists = engine_named("batch").play(robots, gaits, seconds=3, pairs=pairs).twist
        return abs(twists.reshape(len(robots), -1, 3).mean(axis=0) - walked).mean(axis=0)

    forward, _, turn = error(model.robots) / error([Mechanics.of(ROBOT)])
    assert forward < 0.45
    assert turn < 0.8


def test_a_sound_robot_is_blamed_for_nothing_and_its_latency_is_learned():
    model = fit(ROBOT, recorded("", latency_s=0.04), threads=1)
    assert model.findings == []
    assert np.median([each.latency_s for each in model.robots]) == pytest.approx(0.04, abs=0.013)


def test_a_fit_repeats_from_the_stored_motion_on_any_number_of_threads():
    again = fit(ROBOT, Recording.from_dict(recorded(TWO_FAULTS).to_dict()), threads=2)
    assert again.to_dict() == fitted(TWO_FAULTS).to_dict()


def test_a_repair_and_a_second_damage_are_noticed():
    repaired = fit(ROBOT, recorded(""), fitted(TWO_FAULTS), threads=1)
    assert repaired.findings == []
    assert all(each.present.all() for each in repaired.robots)
    worse = fit(ROBOT, recorded(f"{TWO_FAULTS}, leg0.knee:stuck=20"), fitted(TWO_FAULTS), threads=1)
    assert {each.leg for each in worse.suspects} == {0, 2, 4}
    assert not worse.robots[0].present[4]
    assert np.degrees(worse.jammed_rad[2]) == pytest.approx(20, abs=1)


def test_standing_still_changes_no_belief():
    model = fit(ROBOT, recorded(TWO_FAULTS, swing=0.0), fitted(TWO_FAULTS), threads=1)
    assert model.to_dict() == fitted(TWO_FAULTS).to_dict() | {"episodes": 0}


def test_poor_senses_still_show_a_short_shin():
    poor = SensorQuality(
        pose_rate_hz=10, dropped_share=0.3, clock_error_s=0.06, reads_load=False, read_share=0.2
    )
    model = fit(ROBOT, recorded("leg0:shortened=0.7", poor), threads=1)
    assert {each.leg for each in model.suspects} == {0}


def test_a_tilted_odometry_frame_that_jumps_does_no_harm():
    recording, turn = recorded(TWO_FAULTS), Rotation.from_euler("xyz", (0.9, -0.5, 2))
    jumped_m = recording.positions_m + 0.5 * (recording.pose_times_s[:, None] > 1.5)
    quaternions = (turn * Rotation.from_quat(recording.quaternions)).as_quat()
    seen = dataclasses.replace(recording, positions_m=turn.apply(jumped_m), quaternions=quaternions)
    model = fit(ROBOT, seen, effort=0.4, threads=1)
    assert model.explained > 0.9
    assert np.degrees(model.robots[0].offset_rad[7]) == pytest.approx(-30, abs=8)


def test_without_poses_a_jam_is_still_found_and_lasts_until_the_joint_moves():
    def blind(recording):
        names = ("pose_times_s", "positions_m", "quaternions")
        return dataclasses.replace(recording, **{n: getattr(recording, n)[:0] for n in names})

    jam = blind(recorded("leg0.hip:stuck=20", damaged_at=55))
    model = fit(ROBOT, jam, effort=0.1, threads=1)
    assert (model.explained, model.findings) == (0, ["the rear left hip is jammed at 20 degrees"])
    held = np.where(np.arange(18) == 0, model.jammed_rad[0], jam.goals_rad)
    tail = dataclasses.replace(blind(recorded("leg0.hip:stuck=20")), goals_rad=held)
    assert fit(ROBOT, tail, model, effort=0.1, threads=1).findings == model.findings
    assert fit(ROBOT, blind(recorded("")), model, effort=0.1, threads=1).findings == []


def test_a_payload_shows_once_the_servos_are_known():
    model = fit(ROBOT, recorded("body:payload=1.2"), fitted(""), threads=1)
    assert named(model) == {("payload", None, None): pytest.approx(1.2, abs=0.4)}


@pytest.mark.parametrize("leg_count", [4, 7])
def test_other_robots_are_fitted_too(leg_count):
    robot = ring_robot(leg_count)
    model = fit(robot, recorded("leg0:shortened=0.7", robot=robot), effort=0.5, threads=1)
    assert model.explained > 0.85
    assert {each.leg for each in model.suspects} == {0}


def test_motion_that_no_robot_makes_is_not_explained_and_blames_nobody():
    recording = recorded("")
    backwards = dataclasses.replace(
        recording, positions_m=-2 * recording.positions_m, quaternions=recording.quaternions[::-1]
    )
    model = fit(ROBOT, backwards, effort=0.2, threads=1)
    assert model.explained < 0.5
    assert model.findings == []


def test_time_is_charged_as_it_is_spent_and_the_fit_can_be_cancelled():
    spent = []

    def spend(simulated_s):
        spent.append(simulated_s)
        if len(spent) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        fit(ROBOT, recorded(""), spend=spend)
    assert len(spent) == 3
    spent = []
    assert fit(ROBOT, recorded(""), effort=0.1, spend=spent.append).episodes == sum(spent)


def test_without_motion_a_silent_leg_is_lost_or_hangs():
    recorder = MotionRecorder(ROBOT)
    recorder.add_joints(0, np.zeros(18), silent=np.arange(18) // 3 == 1)
    model = fit(ROBOT, recorder.last(3))
    assert model.explained == 0
    assert model.findings == ["the middle left leg does not answer"]
    assert sum(each.present[1] for each in model.robots) == len(model.robots) / 2
    assert not any(each.powered[3:6].any() for each in model.robots)


def test_a_guess_keeps_what_was_known():
    guess = SelfModel.guess(ROBOT, np.isin(np.arange(18) // 3, (0, 4)), fitted(TWO_FAULTS))
    assert not any(each.present[4] for each in guess.robots)
    assert {each.present[0] for each in guess.robots} == {True, False}
    assert guess.robots[0].offset_rad[7] == fitted(TWO_FAULTS).robots[0].offset_rad[7]


def test_a_stored_model_opens_whole_and_a_damaged_one_is_refused():
    stored = json.loads(json.dumps(fitted(TWO_FAULTS).to_dict(), allow_nan=False))
    again = SelfModel.from_dict(ROBOT, stored)
    assert again.to_dict() == stored
    np.testing.assert_array_equal(
        again.robots[3].offset_rad, fitted(TWO_FAULTS).robots[3].offset_rad
    )
    for change in ({"limp": [True]}, {"values": {}}, {"explained": 7}, {"silent_rad": "x"}):
        with pytest.raises(IteError, match="self-model is damaged"):
            SelfModel.from_dict(ROBOT, stored | change)
