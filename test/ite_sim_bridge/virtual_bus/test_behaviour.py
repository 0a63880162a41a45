"""The virtual servos as the unchanged Dynamixel SDK sees them."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import dynamixel_sdk as sdk
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.errors import IteError
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.bus import VirtualBus
from ite_sim_bridge.virtual_bus.chain import Chain
from ite_sim_bridge.virtual_bus.console import obey
from ite_sim_bridge.virtual_bus.firmware import make_servo
from ite_sim_bridge.virtual_bus.packets import Instruction, InstructionReader
from servo_rig import MX, ROBOT, TICK_RAD, XM, both_protocols

V1, V2 = sdk.Protocol1PacketHandler(), sdk.Protocol2PacketHandler()
IDS = [joint.servo_id for joint in ROBOT.joints]


class PatientPort(sdk.PortHandler):
    def setPacketTimeout(self, packet_length):
        self.setPacketTimeoutMillis(20_000)


@contextlib.contextmanager
def sdk_on(folder, model, **options):
    with VirtualBus(ROBOT, folder / "bus", model=model, **options) as bus:
        port = PatientPort(str(folder / "bus"))
        port.setBaudRate(options.get("baud", 1_000_000))
        try:
            yield bus, port
        finally:
            port.closePort()


def test_goals_and_measurements_pass_through_the_joint_signs(tmp_path):
    with sdk_on(tmp_path, MX) as (bus, port):
        assert V1.ping(port, 1) == (29, sdk.COMM_SUCCESS, 0)
        V1.write2ByteTxRx(port, 1, 30, 2048 + 512)  # the hip's sign is -1
        goals_rad, torque = bus.commands()
        assert goals_rad[0] == pytest.approx(-np.pi / 4) and torque.tolist() == [1] + [0] * 17

        bus.update(
            0.03, np.full(18, np.pi / 8), np.full(18, 1.0), np.full(18, 0.5 - 1 / 5.76), [True] * 18
        )
        position, speed, load = (V1.read2ByteTxRx(port, 1, at)[0] for at in (36, 38, 40))
        assert (position, speed, load) == (2048 - 256, 1024 + 84, 1024 + 512)


def test_protocol_2_refuses_what_the_manual_forbids(tmp_path):
    with sdk_on(tmp_path, XM) as (bus, port):
        assert V2.write1ByteTxRx(port, 1, 64, 2)[1] == 4  # out of range
        assert V2.write2ByteTxRx(port, 1, 116, 7)[1] == 5  # half a register
        assert V2.write4ByteTxRx(port, 1, 116, 5000)[1] == 6  # beyond the position limit
        assert V2.write4ByteTxRx(port, 1, 132, 0)[1] == 7  # read-only
        V2.write1ByteTxRx(port, 1, 64, 1)
        assert V2.write1ByteTxRx(port, 1, 9, 0)[1] == 7  # EEPROM, with the torque on

        bus.servos[0].overload()
        V2.write1ByteTxRx(port, 1, 64, 1)
        assert V2.read1ByteTxRx(port, 1, 70) == (0x20, sdk.COMM_SUCCESS, 0x80)
        assert not bus.commands()[1].any()
        V2.reboot(port, 1)
        Bench(bus).step(1.0)
        assert V2.read1ByteTxRx(port, 1, 70) == (0, sdk.COMM_SUCCESS, 0)


def test_the_watchdog_stops_the_servo_and_locks_its_goal(tmp_path):
    with sdk_on(tmp_path, XM) as (bus, port):
        bench = Bench(bus)
        V2.write1ByteTxRx(port, 1, 64, 1)
        V2.write1ByteTxRx(port, 1, 98, 5)
        V2.write4ByteTxRx(port, 1, 116, 4000)
        for _ in range(20):
            bench.step(0.03)
        assert bench.angles_rad[0] == pytest.approx(-46 * np.pi / 30 * 0.12, abs=TICK_RAD)
        assert V2.read1ByteTxRx(port, 1, 98)[0] == 0xFF
        assert V2.write4ByteTxRx(port, 1, 116, 2000)[1] == 4
        V2.write1ByteTxRx(port, 1, 98, 0)
        assert V2.write4ByteTxRx(port, 1, 116, 2000)[1] == 0


def test_replies_take_their_time_on_the_wire(tmp_path):
    with sdk_on(tmp_path, XM, baud=57600, latency_s=0.001) as (_, port):
        group = sdk.GroupSyncRead(port, V2, 132, 4)
        for servo_id in IDS:
            group.addParam(servo_id)
        started_s = time.monotonic()
        assert group.txRxPacket() == sdk.COMM_SUCCESS
        assert time.monotonic() - started_s > (32 + 18 * 15) * 10 / 57600 + 18 * 500e-6
        assert group.getData(26, 132, 4) == 2048


def bulk_read(protocol, ids):
    entries = [(2, i, 0) if protocol == 1 else (i, 0, 0, 2, 0) for i in ids]
    params = bytes([0] * (protocol == 1) + [byte for entry in entries for byte in entry])
    return Instruction(protocol, 0xFE, 0x92, params, True, b"")


@both_protocols
@pytest.mark.parametrize("fault", [{"silent": True}, {"mute": True}, {"lost": 1.0}])
def test_nobody_answers_a_group_read_after_a_silent_servo(model, fault):
    chain = Chain(make_servo(model, servo_id) for servo_id in (1, 2, 3))
    protocol = chain.servos[0].kind.protocol
    vars(chain.servos[1].faults).update(fault)
    assert len(chain.answer(bulk_read(protocol, [1, 2, 3]), 1_000_000)) == 1
    assert len(chain.answer(bulk_read(protocol, [3, 1, 2]), 1_000_000)) == 2
    assert not chain.answer(bulk_read(protocol, [1, 3]), 57600)
    assert not chain.answer(bulk_read(3 - protocol, [1, 3]), 1_000_000)


@given(
    st.sampled_from([MX, XM]),
    st.sampled_from([1, 0xFE]),
    st.sampled_from([1, 2, 3, 4, 5, 6, 8, 0x10, 0x82, 0x83, 0x8A, 0x92, 0x93, 0x9A]),
    st.binary(max_size=12),
    st.binary(max_size=60),
)
def test_no_instruction_breaks_a_servo(model, servo_id, code, params, noise):
    chain = Chain([make_servo(model, 1)])
    protocol = chain.servos[0].kind.protocol
    sent = [Instruction(protocol, servo_id, code, params, True, b"")]
    for instruction in sent + list(InstructionReader().feed(b"\xff\xff" + noise)):
        for reply in chain.answer(instruction, 1_000_000):
            assert reply.data.startswith(b"\xff\xff")
    assert len(chain.servos[0].memory) == chain.servos[0].kind.size


def test_an_existing_file_is_not_replaced_by_the_port(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(IteError, match="already exists"), VirtualBus(ROBOT, tmp_path / "notes"):
        pass
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_live_port_is_kept_but_a_dead_ones_link_is_replaced_whoever_has_its_number(tmp_path):
    port = tmp_path / "bus"
    with VirtualBus(ROBOT, port), pytest.raises(IteError, match="exists"), VirtualBus(ROBOT, port):
        pass
    # Links to the next few terminals, from before they were opened.
    links = {f"/dev/pts/{number}": tmp_path / str(number) for number in range(256)}
    for name, link in links.items():
        link.symlink_to(name)
    time.sleep(0.05)  # File times are coarse.
    stranger = os.openpty()
    try:
        link = links[os.ttyname(stranger[1])]
        with VirtualBus(ROBOT, link):
            assert str(link.readlink()) != os.ttyname(stranger[1])
    finally:
        for descriptor in stranger:
            os.close(descriptor)


def test_typed_faults_reach_the_named_servos(tmp_path):
    bench = Bench(VirtualBus(ROBOT, tmp_path / "bus"))
    for line in ("silence leg1", "Corrupt all 5", "mend leg1_hip", "turn leg0_lift 90"):
        assert obey(bench, line) == "done"
    faults = [servo.faults for servo in bench.bus.servos]
    assert [n for n, each in enumerate(faults) if each.silent] == [4, 5]
    assert faults[0].corrupt == 0.05 and bench.angles_rad[1] == pytest.approx(np.pi / 2)
    for line in ("silense leg1", "silence leg9", "heat leg1", "heat leg1 nan", "supply all 900"):
        with pytest.raises(IteError):
            obey(bench, line)


def test_the_command_serves_until_it_is_interrupted(tmp_path):
    path = tmp_path / "bus"
    command = [sys.executable, "-c", "import sys, ite_core.cli.main as m; sys.exit(m.main())"]
    command += ["servos", "virtual", "--port", str(path), "--json"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline()) == {"ports": [str(path)]}
            port = PatientPort(str(path))
            port.openPort()
            assert V1.ping(port, 26)[0] == 29
            port.closePort()
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0 and not path.is_symlink()
