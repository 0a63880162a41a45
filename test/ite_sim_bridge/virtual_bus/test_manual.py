"""The virtual servos against the packets and tables of the maker's manual."""

import csv
import threading

import pytest
import serial

from ite_sim_bridge.virtual_bus.adapter import Adapter
from ite_sim_bridge.virtual_bus.chain import Chain
from ite_sim_bridge.virtual_bus.firmware import make_servo
from ite_sim_bridge.virtual_bus.packets import InstructionReader
from ite_sim_bridge.virtual_bus.tables import KINDS

END_OF_REPLIES = bytes.fromhex("FF FF FD 02 01 FF"), bytes.fromhex("FF FF FD 02 00 00")

# Instruction: its replies, the registers that the example assumes, and those that it changes.
EXAMPLES_1 = {
    "ping": (["ping"], {1: {}}, {}),
    "read": (["read"], {1: {"present_temperature": 32}}, {}),
    "write_broadcast": ([], {9: {}}, {9: {"id": 1}}),
    "write_checksum_example": ([], {}, {}),
    "reg_write": (
        ["reg_write"],
        {1: {}},
        {1: {"goal_position": 2048, "registered_instruction": 1}},
    ),
    "action": ([], {1: {}}, {}),
    "sync_write": (
        [],
        {0: {}, 1: {}},
        {
            0: {"goal_position": 0x10, "moving_speed": 0x150},
            1: {"goal_position": 0x220, "moving_speed": 0x360},
        },
    ),
    "bulk_read": (
        ["bulk_read_id1", "bulk_read_id2"],
        {1: {"goal_position": 0x8000}, 2: {"present_position": 0x8000}},
        {},
    ),
}
FIRMWARE, ACK = {"firmware_version": 38}, ["ack_write_or_reboot"]
EXAMPLES_2 = {
    "ping": (["ping"], {1: FIRMWARE}, {}),
    "ping_broadcast": (["ping", "ping_broadcast_id2"], {2: FIRMWARE, 1: FIRMWARE}, {}),
    "read": (["read"], {1: {"present_position": 166}}, {}),
    "write": (ACK, {1: {}}, {1: {"goal_position": 512}}),
    "reboot": (ACK, {1: {"led": 1}}, {1: {"led": 0}}),
    "sync_read": (
        ["sync_read_id1", "sync_read_id2"],
        {1: {"present_position": 166}, 2: {"present_position": 2079}},
        {},
    ),
    "sync_write": ([], {1: {}, 2: {}}, {1: {"goal_position": 150}, 2: {"goal_position": 170}}),
    "bulk_read": (
        ["bulk_read_id1", "bulk_read_id2"],
        {1: {"present_voltage": 119}, 2: {"present_temperature": 36}},
        {},
    ),
    "bulk_write": (
        [],
        {1: {"max_voltage_limit": 140}, 2: {"temperature_limit": 70}},
        {1: {"max_voltage_limit": 160}, 2: {"temperature_limit": 80}},
    ),
    "fast_sync_read": (
        ["fast_sync_read"],
        {
            3: {"present_position": 166},
            7: {"present_position": 2079},
            4: {"present_position": 1023},
        },
        {},
    ),
    "fast_bulk_read_crc_corrected": (
        ["fast_bulk_read"],
        {3: {"present_position": 166}, 7: {"present_pwm": 421}, 4: {"present_temperature": 31}},
        {},
    ),
    "stuffing_write_derived": (
        ACK,
        {1: {"min_position_limit": -1048575}},
        {1: {"goal_position": -131073}},
    ),
}
EXAMPLES = {"1.0": EXAMPLES_1, "2.0": EXAMPLES_2}


@pytest.fixture(scope="module")
def manual(shared_data):
    with (shared_data / "servos/packets.csv").open() as file:
        rows = csv.DictReader(file)
        return {(r["protocol"], r["name"], r["direction"]): bytes.fromhex(r["hex"]) for r in rows}


def servo_with(protocol, servo_id, registers):
    servo = make_servo("MX-28" if protocol == "1.0" else "XM430-W210", servo_id)
    servo._sense = lambda: None  # some of the manual's readings cannot come from a real angle
    for name, value in registers.items():
        servo[name] = value
    return servo


def exchange(folder, servos, instructions):
    adapter = Adapter(Chain(servos), folder / "bus", threading.RLock(), None)
    adapter.plug()
    try:
        with serial.Serial(str(adapter.link), 1_000_000, timeout=30) as port:
            port.write(instructions + END_OF_REPLIES[0])
            return port.read_until(END_OF_REPLIES[1]).removesuffix(END_OF_REPLIES[1])
    finally:
        adapter.unplug()


@pytest.mark.parametrize(
    ("protocol", "name"), [(protocol, name) for protocol in EXAMPLES for name in EXAMPLES[protocol]]
)
def test_each_example_gets_the_manuals_answer(manual, tmp_path, protocol, name):
    replies, before, after = EXAMPLES[protocol][name]
    servos = {i: servo_with(protocol, i, registers) for i, registers in before.items()}
    instruction = manual[protocol, name, "instruction"]

    answer = exchange(tmp_path, servos.values(), instruction)

    assert [each.intact for each in InstructionReader().feed(instruction)] == [True]
    assert answer == b"".join(manual[protocol, reply, "status"] for reply in replies)
    for servo_id, registers in after.items():
        assert {register: servos[servo_id][register] for register in registers} == registers


def test_action_carries_out_the_registered_write(manual, tmp_path):
    servo = servo_with("1.0", 1, {})
    both = manual["1.0", "reg_write", "instruction"] + manual["1.0", "action", "instruction"]
    exchange(tmp_path, [servo], both)
    assert (servo["goal_position"], servo["registered_instruction"]) == (500, 0)


def test_the_error_byte_of_a_hot_overloaded_servo(manual, tmp_path):
    servo = servo_with("1.0", 1, {})
    servo.temperature_c = 90
    servo.overload()
    answer = exchange(tmp_path, [servo], manual["1.0", "ping", "instruction"])
    assert answer == manual["1.0", "error_overload_overheat", "status"]


def test_a_reply_is_stuffed(manual, tmp_path):
    servo = servo_with("2.0", 1, {"present_position": -131073})
    answer = exchange(tmp_path, [servo], manual["2.0", "read", "instruction"])
    assert answer == manual["2.0", "stuffing_read_derived", "status"]


def test_the_examples_cover_every_packet(manual):
    covered = {("1.0", "error_overload_overheat", "status")}
    covered |= {("2.0", "stuffing_read_derived", "status")}
    for protocol, examples in EXAMPLES.items():
        for name, (replies, _, _) in examples.items():
            covered |= {(protocol, reply, "status") for reply in replies}
            covered.add((protocol, name, "instruction"))
    assert covered == set(manual)


def test_every_register_is_where_the_manual_has_it(shared_data):
    with (shared_data / "servos/control_tables.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["family"] for row in rows} <= set(KINDS)
    for row in rows:
        kind = KINDS[row["family"]]
        assert kind.registers[row["item"]][:2] == (int(row["address"]), int(row["size"])), row
        assert kind.registers["model_number"].default == int(row["model_number"])
        assert kind.protocol == float(row["protocol"])
