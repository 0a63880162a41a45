"""Adapters that echo, devices that are not ours, and servos that have lost their id."""

import dataclasses
import functools
import types

import pytest

from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from ite_core.robot.description import DEFAULT_DESCRIPTION
from ite_hexapod_driver import commands, scan
from ite_hexapod_driver.driver import State
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Health
from ite_sim_bridge.virtual_bus.firmware import make_servo
from servo_rig import AX, KNEE, MX, ROBOT, XM, Rig, every_table, index, with_joints

IDS = sorted(joint.servo_id for joint in ROBOT.joints)
FAST = ("--baud", 1_000_000)
MIXED = [AX, MX, XM] * 6


@pytest.fixture(autouse=True)
def no_timeouts(monkeypatch):
    for module in (commands, scan):
        monkeypatch.setattr(module, "Port", functools.partial(Port, simulated=True))


def without_id_1():

    return with_joints(lambda n, joint: dataclasses.replace(joint, servo_id=n + 2))


def test_an_echo_is_no_servo_and_no_reply(tmp_path, ite_json):
    with Rig(tmp_path, MIXED) as rig:
        rig.bus.adapters[0].echoes = True
        result = ite_json("servos", "scan", "--port", rig.ports[0], *FAST)
        assert [servo["id"] for servo in result["servos"]] == IDS
        rig.start().run(0.6, TRIPOD)
        assert rig.torque().all() and not rig.ailing()
        rig.virtual["leg0_hip"].faults.silent = True
        rig.run(0.3, TRIPOD)
        assert rig.ailing() == {"leg0_hip": Health.SILENT}


@pytest.mark.parametrize("echoes", [False, True])
def test_on_the_wire_a_ping_is_told_from_the_same_bytes_in_reply(tmp_path, echoes):
    with Rig(tmp_path, MX, latency_s=0.001) as rig:
        rig.bus.adapters[0].echoes = echoes
        rig.virtual["leg0_hip"].voltage_v = 5.0  # its error byte is then the code of a ping
        with Port(rig.ports[0], 1_000_000, slack_s=0.3) as port:
            assert port.ping_each(1, [1, 7, 2]) == [1, 2] and port.echoes == echoes


def test_other_devices_are_left_alone_and_block_nothing(tmp_path, ite_json, monkeypatch):
    pan, wheel, board = make_servo(AX, 40), make_servo(AX, 41), make_servo(MX, 200)
    pan["torque_enable"], wheel["ccw_angle_limit"], board["model_number"] = 1, 0, 0x7300
    written = []
    with Rig(tmp_path) as rig:
        for device in (pan, wheel, board):
            device.write = lambda *arguments: written.append(arguments)
            rig.bus.adapters[0].chain.servos.append(device)
        port = ("--port", rig.ports[0], *FAST, "--description", DEFAULT_DESCRIPTION)
        ite_json("servos", "set", *port, "--return-delay-us", 20)
        result = ite_json("servos", "scan", *port)
        assert len(result["servos"]) == 21 and result["problems"] == []

        def hands():
            rig.bench.angles_rad[index(KNEE)] += 0.5
            rig.bench.step(0.03)
            return "\n"

        monkeypatch.setattr("sys.stdin", types.SimpleNamespace(readline=hands))
        out = tmp_path / "robot.yaml"
        assert ite_json("servos", "calibrate", *port, "--joint", KNEE, "--out", out)["out"]
        rig.start().run(0.6, TRIPOD)
        assert rig.driver.state is State.WALKING and not rig.ailing()
        rig.driver.close(sleep=lambda _: rig.bench.step(0.03))
    assert written == []


@every_table
@pytest.mark.parametrize("robot", [ROBOT, without_id_1()], ids=["id 1 ours", "id 1 free"])
def test_a_servo_that_is_back_at_id_1_is_reported_as_reset(tmp_path, model, robot):
    with Rig(tmp_path, model, robot=robot) as rig:
        rig.bench.angles_rad[index(KNEE)] = 0.4
        rig.virtual[KNEE].factory_reset()
        try:
            said = rig.connect().seen[KNEE].detail
        except IteError as error:
            said = str(error)
        rig.driver.close()
        for text in (said, scan.check_port(rig.ports[0], robot=robot)[0]):
            assert "likely been reset" in text and f"--assign-ids --joint {KNEE}" in text


@pytest.mark.parametrize("robot", [ROBOT, without_id_1()], ids=["id 1 ours", "id 1 free"])
def test_a_reset_while_walking_is_reported_too(tmp_path, robot):
    with Rig(tmp_path, AX, robot=robot) as rig:
        rig.start().run(0.5, TRIPOD)
        rig.virtual[KNEE].factory_reset()
        rig.run_until(lambda: "likely been reset" in rig.seen[KNEE].detail, TRIPOD, within_s=2)


def test_a_servo_that_was_at_id_1_all_along_is_no_sign_of_a_reset(tmp_path):
    with Rig(tmp_path, AX, robot=without_id_1()) as rig:
        rig.bus.adapters[0].chain.servos.append(make_servo(AX, 1))
        rig.start().virtual[KNEE].faults.silent = True
        rig.run(1.2, TRIPOD)
        assert "check its cable" in rig.seen[KNEE].detail
