"""`ite servos`, the port check, and what the driver says about a wrong set-up."""

import dataclasses
import errno
import functools
import io
import os
import re
from pathlib import Path

import numpy as np
import pytest

from ite_core.cli.main import main
from ite_core.control.oscillator import angles_at, first_gait
from ite_core.doctor import Subject
from ite_core.errors import IteError
from ite_core.files.config import from_mapping
from ite_core.files.yaml_text import read_yaml
from ite_core.robot.description import load_robot, save_robot
from ite_hexapod_driver import commands, scan
from ite_hexapod_driver.checks import checks
from ite_hexapod_driver.driver import Driver
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.settings import DriverSettings
from ite_sim_bridge.virtual_bus.firmware import make_servo
from ite_sim_bridge.virtual_bus.tables import baud_code
from servo_rig import (
    AX,
    MX,
    ROBOT,
    TICK_RAD,
    XM,
    Rig,
    both_protocols,
    every_table,
    own_robot,
    with_joints,
)

IDS = sorted(joint.servo_id for joint in ROBOT.joints)
FAST = ("--baud", 1_000_000)


@pytest.fixture(autouse=True)
def no_timeouts(monkeypatch):
    """The commands wait for the virtual adapter's word, so a busy machine changes nothing."""
    for module in (commands, scan):
        monkeypatch.setattr(module, "Port", functools.partial(Port, simulated=True))


@pytest.fixture
def rig(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        yield rig


class Hands(io.StringIO):
    """Stands in for the keyboard: does the next thing to the robot, then presses Enter."""

    def __init__(self, steps):
        super().__init__()
        self.steps = iter(steps)

    def readline(self):
        return next(self.steps, "")


@pytest.mark.parametrize("model", [[MX, "MX-28(2.0)", "XL430-W250"] * 6])
def test_scan_finds_models_protocols_and_rates_and_writes_nothing(rig, ite_json):
    rig.virtual["leg0_hip"]["baud_rate"] = baud_code(1, 57600)
    with rig.listening() as heard:
        result = ite_json("servos", "scan", "--port", rig.ports[0])
    servos = {servo["id"]: servo for servo in result["servos"]}
    assert list(servos) == IDS
    assert [
        (servos[i]["model"], servos[i]["protocol"], servos[i]["baud"]) for i in (1, 11, 21)
    ] == [
        ("MX-28", 1.0, 57600),
        ("MX-28(2.0)", 2.0, 1_000_000),
        ("XL430-W250", 2.0, 1_000_000),
    ]
    assert result["cycle"]["return_delay_ms"] == 10.0
    assert "--new-baud 1000000" in result["problems"][0]
    assert {each.code for each in heard} == {1, 2}  # ping and read


@pytest.mark.parametrize("model", [AX, MX, XM, [AX, MX, XM] * 6])
def test_the_budget_is_what_a_cycle_puts_on_the_wire(rig, ite_json):
    predicted_ms = ite_json("servos", "scan", "--port", rig.ports[0], *FAST)["cycle"]["wire_ms"]
    rig.start()
    chain, sizes = rig.bus.adapters[0].chain, []
    answer = chain.answer

    def measure(instruction, baud):
        replies = answer(instruction, baud)
        sizes.extend([len(instruction.packet), *(len(reply.data) for reply in replies)])
        return replies

    chain.answer = measure
    rig.step()
    assert sum(sizes) * 10 / 1000 == pytest.approx(predicted_ms)


def share_an_id(servo):
    servo["id"], servo.angle_rad = 2, 0.4


def leave_position_mode(servo):
    servo["ccw_angle_limit" if servo.kind.protocol == 1 else "operating_mode"] = 0


@both_protocols
@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (share_an_id, "duplicate id.*--assign-ids"),
        (lambda servo: servo.__setitem__("model_number", 64), "unknown model number 64.*MX-28"),
        (leave_position_mode, "not in position"),
    ],
)
def test_a_servo_that_cannot_be_driven_is_refused_with_a_remedy(rig, mistake, remedy):
    mistake(rig.virtual["leg3_hip"])
    with pytest.raises(IteError, match=remedy):
        rig.driver.connect(0.0)
    assert re.search(remedy, scan.check_port(rig.ports[0])[-2])  # the last is the return delay
    assert not rig.torque().any()


@both_protocols
def test_a_rate_too_slow_for_the_cycle_is_refused_and_can_be_raised(rig, ite_json):
    for servo in rig.bus.servos:
        servo["baud_rate"] = baud_code(servo.kind.protocol, 57600)
    slow = Driver(ROBOT, dataclasses.replace(rig.settings, baud=57600), simulated=True)
    with pytest.raises(IteError, match="--new-baud 1000000 --return-delay-us 20"):
        slow.connect(0.0)
    assert "no servo answers" in scan.check_port(rig.ports[0])[0]

    changes = ("--new-baud", 1_000_000, "--return-delay-us", 20)
    ite_json("servos", "set", "--port", rig.ports[0], "--baud", 57600, *changes)
    assert scan.check_port(rig.ports[0]) == []
    rig.virtual["leg4_lift"].faults.silent = True
    assert "leg4_lift (id 15)" in scan.check_port(rig.ports[0])[0]


@pytest.mark.parametrize("model", [XM])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "nothing to set"),
        (("--new-id", 40), "18 servos"),
        (("--id", 1, "--new-id", 2), "duplicate"),
        (("--id", 77, "--new-id", 40), "unknown servo id"),
        (("--new-baud", 500_000), "unknown baud rate"),
        (("--return-delay-us", 20), "torque on"),
    ],
)
def test_set_refuses_before_it_changes_anything(rig, ite_error, arguments, cause):
    rig.virtual["leg5_knee"]["torque_enable"] = 1
    assert cause in ite_error("servos", "set", "--port", rig.ports[0], *FAST, *arguments)
    assert not any(servo.eeprom_writes for servo in rig.bus.servos)


def test_a_port_that_cannot_be_opened_gets_its_remedy(tmp_path, ite_error, monkeypatch):
    (tmp_path / "file").touch()
    assert "plug in the adapter" in ite_error("servos", "scan", "--port", tmp_path / "absent")
    assert "not a serial port" in ite_error("servos", "scan", "--port", tmp_path / "file")
    assert "not a serial port" in ite_error("servos", "scan", "--port", tmp_path)

    def denied(path, *_):  # file modes do not stop root, who may be running the tests
        raise PermissionError(errno.EACCES, "Permission denied", path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", denied)
        (problem,) = scan.check_port(str(tmp_path / "file"))
    assert "dialout" in problem


def test_the_doctor_names_cause_and_remedy_and_moves_nothing(tmp_path):
    with Rig(tmp_path) as rig:
        subject = Subject(port=rig.ports[0])
        (slow,) = checks(subject)
        assert not slow.ok and "9.0 ms" in slow.detail and "ite servos set" in slow.remedy
        for servo in rig.bus.servos:
            servo["return_delay_time"] = 0
        assert [check.ok for check in checks(subject)] == [True]
        assert not rig.torque().any()
    (absent,) = checks(subject)
    assert not absent.ok and "plug in" in absent.remedy


def test_the_shipped_parameters_are_the_defaults():
    path = Path(__file__).parents[2] / "config/driver.yaml"
    listed = read_yaml(path)["/**/hexapod_driver"]["ros__parameters"]
    del listed["format_version"]
    assert from_mapping(DriverSettings, listed, "driver.yaml") == DriverSettings()


def test_settings_that_contradict_each_other_are_refused():
    for wrong in ({"ports": ()}, {"ports": ("a", "a")}, {"min_voltage_v": 16.0}):
        with pytest.raises(IteError):
            DriverSettings(**wrong)
    robot = with_joints(lambda n, joint: dataclasses.replace(joint, bus=n // 6))
    with pytest.raises(IteError, match="bus 2, which has no port"):
        Driver(robot, DriverSettings(ports=("a", "b")))


def posing(rig, joints):
    yield "\n"  # the robot is on its stand
    for joint in joints:
        for angle_rad in (0.0, 0.5):
            rig.bench.angles_rad[joint] = angle_rad
            rig.bench.step(0.03)
            yield "\n"


@every_table
def test_calibrate_finds_out_how_a_robot_was_assembled(tmp_path, model, ite_json, monkeypatch):
    random = np.random.default_rng(1)
    ids, signs = random.permutation(IDS).tolist(), random.choice([-1, 1], 18).tolist()
    offsets_rad = random.uniform(-1.5, 1.5, 18).tolist()
    built = with_joints(
        lambda n, joint: dataclasses.replace(
            joint, servo_id=ids[n], sign=signs[n], zero_offset_rad=offsets_rad[n], bus=n % 2
        )
    )
    with Rig(tmp_path, model, robot=built, ports=2) as rig:
        rig.virtual["leg0_hip"]["torque_enable"] = 1
        monkeypatch.setattr("sys.stdin", Hands(posing(rig, range(18))))
        ports = ("--port", rig.ports[0], "--port", rig.ports[1])
        result = ite_json("servos", "calibrate", *ports, "--out", tmp_path / "robot.yaml")
        assert not rig.torque().any()
    measured = load_robot(tmp_path / "robot.yaml")
    assert sorted(servo["id"] for servo in result["servos"]) == IDS
    assert measured.fingerprint == ROBOT.fingerprint
    for found, true in zip(measured.joints, built.joints, strict=True):
        assert (found.servo_id, found.sign, found.bus) == (true.servo_id, true.sign, true.bus)
        assert found.zero_offset_rad == pytest.approx(true.zero_offset_rad, abs=2 * TICK_RAD)


def test_calibrate_asks_again_and_keeps_what_it_has(tmp_path, monkeypatch, capfd, ite_error):
    built = with_joints(lambda n, joint: dataclasses.replace(joint, zero_offset_rad=0.25))
    out = tmp_path / "robot.yaml"

    def clumsy(rig):
        yield from ["\n"] * 3  # turns nothing
        for joints in ([0, 1], [0]):
            steps = posing(rig, [joints])
            next(steps)
            yield from steps
        yield "s\n"  # skips the lift, and then the input ends

    with Rig(tmp_path, robot=built) as rig:
        monkeypatch.setattr("sys.stdin", Hands(clumsy(rig)))
        arguments = ["servos", "calibrate", "--port", rig.ports[0], "--out", str(out)]
        assert main(arguments) == 2
        said = capfd.readouterr().err
        assert "no servo turned" in said and "several servos turned" in said and "so far" in said
        offsets_rad = [joint.zero_offset_rad for joint in load_robot(out).joints]
        assert offsets_rad == pytest.approx([0.25] + [0] * 17, abs=TICK_RAD)
        assert "--force" in ite_error(*arguments)
        assert "did you mean 'leg1_knee'" in ite_error(*arguments, "--joint", "leg1_kne")


@both_protocols
def test_new_servos_get_their_ids_one_at_a_time(rig, model, ite_json, monkeypatch):
    chain = rig.bus.adapters[0].chain
    fresh = [make_servo(model, 1, 57600) for _ in range(3)]

    def plugging():
        for connected in ([fresh[0]], [fresh[0], fresh[1]], [fresh[1]], [fresh[2]]):
            chain.servos = connected
            yield "\n"

    monkeypatch.setattr("sys.stdin", Hands(plugging()))
    ite_json("servos", "calibrate", "--port", rig.ports[0], "--assign-ids", "--joint", "leg2")
    assert [servo["id"] for servo in fresh] == [3, 13, 23]
    assert {(servo["baud_rate"], servo["return_delay_time"]) for servo in fresh} == {
        (1 if model == MX else 3, 10)
    }


@pytest.mark.parametrize("leg_count", [4, 8])
def test_an_imported_robot_is_calibrated_and_then_walks(tmp_path, leg_count, ite_json, monkeypatch):
    imported, path = own_robot(leg_count), tmp_path / "robot.yaml"
    save_robot(imported, path)
    with pytest.raises(IteError, match="ite servos calibrate"):
        Driver(imported, DriverSettings())
    built = with_joints(
        lambda n, joint: dataclasses.replace(
            joint, servo_id=60 - n, sign=(-1) ** n, zero_offset_rad=0.05 * n - 0.5
        ),
        imported,
    )

    def holding_the_geometric_zero():
        yield from ("\n", "s\n")  # the second is about the camera's servo
        for joint, stance_rad in enumerate(imported.stance_rad):
            for angle_rad in (0.0, 0.5):
                rig.bench.angles_rad[joint] = angle_rad - stance_rad
                rig.bench.step(0.03)
                yield "\n"

    with Rig(tmp_path, None, robot=built) as rig:
        rig.bus.adapters[0].chain.servos.append(pan := make_servo(AX, 100))
        pan["torque_enable"] = 1
        monkeypatch.setattr("sys.stdin", Hands(holding_the_geometric_zero()))
        ite_json(
            "servos", "calibrate", "--port", rig.ports[0], "--description", path, "--out", path
        )
        measured = load_robot(path)
        assert measured.urdf_joints == imported.urdf_joints and pan["torque_enable"]

        rig.driver, gait = Driver(measured, rig.settings, simulated=True), first_gait(measured)
        goals_rad = rig.start().run(0.6, gait)
        np.testing.assert_allclose(goals_rad[-1], angles_at(gait, rig.now_s, measured), atol=0.01)
