import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import (
    DEFAULT_DESCRIPTION,
    load_robot,
    robot_from_mapping,
    robot_to_mapping,
    save_robot,
)
from ite_core.robot.mechanics import Mechanics
from ring_robot import ring_robot

TEXT = DEFAULT_DESCRIPTION.read_text()


def load_text(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "robot.yaml"
    path.write_bytes(text.encode(encoding))
    return load_robot(path)


def test_saving_and_loading_changes_nothing(tmp_path):
    robot = dataclasses.replace(load_robot(), name="Käfer: <no. 2>")
    save_robot(robot, tmp_path / "robot.yaml")
    assert load_robot(tmp_path / "robot.yaml") == robot


def test_the_fingerprint_follows_mechanics_and_not_calibration(tmp_path):
    fingerprint = load_robot().fingerprint
    assert load_text(tmp_path, TEXT.replace("sign: -1", "sign: 1")).fingerprint == fingerprint
    assert load_text(tmp_path, TEXT.replace("0.085", "0.09", 1)).fingerprint != fingerprint


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        (TEXT, "utf-16-be"),
        ("# Hexapode à six pattes\n" + TEXT, "cp1252"),
        (TEXT.replace("  ", "\t"), "utf-8"),
        (TEXT.replace("mass_kg: 1.031", "Mass_KG: 1,031").replace("version", "VERSION"), "utf-8"),
        (TEXT.replace("0.008", "8e-3"), "utf-8"),
    ],
    ids=["bom", "utf16-crlf", "utf16-unmarked", "code-page", "tabs", "case-comma", "exponent"],
)
def test_a_description_as_people_save_it(tmp_path, text, encoding):
    assert load_text(tmp_path, text, encoding) == load_robot()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass_kg", "mas_kg", "unknown key 'mas_kg': did you mean 'mass_kg'"),
        ("  mass_kg: 1.031\n", "", "'mass_kg' is missing"),
        ("mass_kg: 1.031", "mass_kg: -1", "mass_kg is -1: it must lie between"),
        ("mass_kg: 1.031", "mass_kg: .nan", "finite number"),
        ("mass_kg: 1.031", "mass_kg: 90", "cannot stand"),
        ("mass_kg: 1.031", "mass_kg: 1\n  mass_kg: 2", "given twice"),
        ("servo_id: 12", "servo_id: 11", "duplicate servo id 11"),
        ("sign: 1", "sign: 0", "must be 1 or -1"),
        ("[0.24, 0.20, 0.04]", "[0,24, 0,20, 0,04]", "needs 3 values"),
        ("[-0.13, 0.04]", "[-0.13, -0.04]", "wrong side"),
        ("version: 1", "version: 3", "update ite"),
        ("version: 1", "", "no valid format version"),
        ("name: pexod", "name: !!python/object/apply:os.getcwd []", "correct the YAML"),
    ],
)
def test_an_impossible_description_is_refused(tmp_path, old, new, cause):
    with pytest.raises(IteError, match=cause):
        load_text(tmp_path, TEXT.replace(old, new, 1))


@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 30),
    st.text("[]{}:,-&*!'\"\n \t019aen.<#", max_size=9),
)
def test_no_edit_of_a_description_crashes_the_reader(tmp_path, start, cut, inserted):
    try:
        robot = load_text(tmp_path, TEXT[:start] + inserted + TEXT[start + cut :])
    except IteError as error:
        assert "robot.yaml" in str(error)
    else:
        assert len(robot.joints) == 18


def test_damages_change_only_their_own_part():
    names = ["C5", "LEG0:Shortened, leg2.knee:stuck=30", "leg4:weak=0,5", "body:payload=0.5"]
    mechanics = Mechanics.of(load_robot(), parse_damages(names))
    assert mechanics.present.tolist() == [True, False, True, False, True, True]
    assert mechanics.strength.reshape(6, 3)[:, 0].tolist() == [1, 0, 1, 0, 0.5, 1]
    assert mechanics.lengths_m[:, 2].tolist() == [0.07] + [0.14] * 5
    assert mechanics.stuck_rad[8] == pytest.approx(0.5236, abs=1e-4)
    assert mechanics.body_mass_kg == pytest.approx(1.531)


@pytest.mark.parametrize(
    "name", ["leg1:repaired", "leg5.hip:offset=-20", "all:weak=0.6", "floor:friction=0.3"]
)
def test_a_damage_prints_as_it_is_written(name):
    assert [str(damage) for damage in parse_damages([name])] == [name]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("C7", "unknown damage 'C7'"),
        ("leg6:removed", "numbered 0 to 5"),
        ("leg1:remvoed", "did you mean 'removed'"),
        ("leg1.elbow:stuck=3", "unknown joint"),
        ("leg1.knee:stuck", "like leg1.knee:stuck="),
        ("leg1.knee:removed", "like leg1:removed"),
        ("leg1.knee:stuck=nan", "between -90 and 90"),
    ],
)
def test_a_bad_damage_is_named(name, cause):
    with pytest.raises(IteError, match=cause):
        parse_damages([name], load_robot())


def edited(change, version=1):
    content = robot_to_mapping(load_robot()) | {"version": version}
    change(content)
    return robot_from_mapping(content, "robot.yaml")


def front_first(content):
    content["legs"] = [content["legs"][index] for index in (2, 1, 0, 3, 4, 5)]


def test_legs_out_of_order_are_refused_but_version_1_keeps_its_numbers(caplog):
    with pytest.raises(IteError, match=r"out of order.*rear_left, middle_left, front_left"):
        edited(front_first, version=2)
    robot = edited(front_first)
    assert (robot.legs[0].name, robot.mirror_legs) == ("front_left", (3, 4, 5, 0, 1, 2))
    assert "out of order" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: c.update(legs=c["legs"][:3]), "lists 3 legs: a robot has 4 to 8"),
        (lambda c: c["legs"][1]["lengths_m"].append(0.03), "lengths_m lists 4, but a leg has"),
        (lambda c: c["legs"][1]["joints"].pop(), "joints lists 2, but a leg has three"),
        (lambda c: c["legs"][1].update(lengths_m=[0, 6, 0, 8, 0, 14]), "decimals with a point"),
        (lambda c: c.update(first_gait=[0.5] * 24), "6 legs take 36"),
        (lambda c: c.update(servo="AX-13"), "did you mean 'AX-1"),
    ],
)
def test_a_wrong_count_or_model_is_called_that(change, cause):
    with pytest.raises(IteError, match=cause):
        edited(change, version=2)


@pytest.mark.parametrize("pi", [3.1416, 3.142, 3.15])
def test_limits_may_round_pi_up(pi):
    robot = edited(lambda c: c["legs"][0]["joints"][0].update(limits_rad=[-pi, pi]))
    assert robot.limits_rad[0].tolist() == [-pi, pi]


def test_a_servo_id_with_a_leading_zero_is_decimal(tmp_path):
    robot = load_text(tmp_path, TEXT.replace("servo_id: 1,", "servo_id: 031,"))
    assert robot.joints[0].servo_id == 31


def test_a_named_servo_gives_the_constants_that_are_left_out():
    servo = edited(lambda c: c.update(servo={"model": "ax12", "armature_kg_m2": 0.01}), 2).servo
    assert (servo.model, servo.stall_torque_nm, servo.armature_kg_m2) == ("AX-12A", 1.5, 0.01)


@pytest.mark.parametrize("legs", range(4, 9))
def test_version_2_is_saved_whole_and_ids_and_camera_can_wait(tmp_path, legs):
    robot = dataclasses.replace(ring_robot(legs), camera=None)
    save_robot(robot, tmp_path / "robot.yaml")
    assert load_robot(tmp_path / "robot.yaml") == robot
    assert (robot_to_mapping(robot)["version"], robot_to_mapping(load_robot())["version"]) == (2, 1)
    with pytest.raises(IteError, match="no servo_id for leg0_hip"):
        robot.require_servo_ids()
    with pytest.raises(IteError, match="no camera"):
        robot.require_camera()
    simulated = robot.for_simulation()
    assert len(set(simulated.require_servo_ids())) == 3 * legs
    assert simulated.require_camera() and simulated.fingerprint == robot.fingerprint


@pytest.mark.parametrize(
    "values",
    [
        {"hip_z_m": 0.01},
        {"foot_forward_m": 0},
        {"stance_rad": [0, 0.1, 0]},
        {"ranges_rad": [0.5] * 3},
    ],
)
def test_the_geometry_of_version_2_changes_the_fingerprint(values):
    assert edited(lambda c: c["legs"][4].update(values), 2).fingerprint != load_robot().fingerprint


def test_limits_that_cut_gaits_warn_and_keep_the_fingerprint():
    def limited(rad):
        return edited(lambda c: c["legs"][0]["joints"][0].update(limits_rad=[-rad, rad]))

    assert limited(0.2).fingerprint == load_robot().fingerprint
    assert limited(0.5).swing_warning(None) is None
    assert "build it again" in limited(0.2).swing_warning(None)
    assert limited(0.2).swing_warning(limited(0.2).swing_rad) is None
