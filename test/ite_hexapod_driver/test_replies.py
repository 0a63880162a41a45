"""No stream of bytes breaks the reply handling or gives one servo another's values."""

import csv
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ite_core.control.oscillator import TRIPOD
from ite_hexapod_driver.replies import find_replies
from ite_sim_bridge.virtual_bus.chain import Reply
from ite_sim_bridge.virtual_bus.packets import status_packet
from servo_rig import Rig, both_protocols

protocols = pytest.mark.parametrize("protocol", [1, 2])
IDS = (1, 2, 3, 11, 252)
SIZE = 20
# Mostly the bytes that headers, ids and lengths are made of.
noise = st.lists(
    st.sampled_from([0xFF, 0xFF, 0xFD, 0x00, 0x55, SIZE + 2, SIZE + 4, *IDS]) | st.integers(0, 255),
    max_size=40,
).map(bytes)


def payload(servo_id, salt):
    return bytes(random.Random(servo_id * 1000 + salt).choices(range(255), k=SIZE))


@protocols
@settings(max_examples=300)
@given(data=st.data())
def test_a_mangled_stream_yields_only_what_each_servo_sent(protocol, data):
    salt, stream, intact = data.draw(st.integers(0, 999)), b"", set()
    for servo_id in data.draw(st.permutations(IDS)):
        packet = status_packet(protocol, servo_id, 0, payload(servo_id, salt))
        place = data.draw(st.integers(0, len(packet) - 1))
        fates = {
            "intact": packet,
            "lost": b"",
            "broken off": packet[:place],
            "headless": packet[place + 1 :],
            "one byte wrong": packet[:place]
            + data.draw(st.binary(min_size=1, max_size=1))
            + packet[place + 1 :],
            "late": status_packet(protocol, servo_id, 0, payload(servo_id, salt) + b"\x00"),
            "another's": status_packet(protocol, 99, 0, payload(99, salt)),
        }
        fate = data.draw(st.sampled_from(list(fates)))
        stream += fates[fate]
        intact |= {servo_id} if fate == "intact" else set()

    valid = find_replies(protocol, stream, dict.fromkeys(IDS, SIZE)).valid

    assert {i: reply.data for i, reply in valid.items()} == {i: payload(i, salt) for i in valid}
    assert valid.keys() >= intact


@protocols
@settings(max_examples=200)
@given(before=noise, after=noise)
def test_noise_around_a_reply_does_not_hide_it(protocol, before, after):
    stream = before + status_packet(protocol, 11, 0, payload(11, 0)) + after
    valid = find_replies(protocol, stream, dict.fromkeys(IDS, SIZE)).valid
    assert valid[11].data == payload(11, 0)
    assert all(status_packet(protocol, i, *reply) in stream for i, reply in valid.items())


def test_a_broken_reply_that_runs_into_the_next_is_refused_despite_its_checksum():
    first, lucky = status_packet(1, 1, 0, payload(1, 0)), 0
    for salt in range(300):
        second = status_packet(1, 2, 0, payload(2, salt))
        for kept in range(4, len(first) - 1):
            stream = first[:kept] + second
            lucky += sum(stream[2 : len(first)]) % 256 == 255
            assert find_replies(1, stream, {1: SIZE, 2: SIZE}).valid.keys() == {2}
    assert lucky > 10


@protocols
def test_two_different_replies_under_one_id_are_both_dropped(protocol):
    stream = b"".join(status_packet(protocol, 1, 0, payload(1, salt)) for salt in (0, 1))
    assert find_replies(protocol, stream, {1: SIZE}) == ({}, {1})


@both_protocols
def test_the_loop_survives_any_reply_even_with_a_valid_checksum(tmp_path, model):
    generator = random.Random(0)
    with Rig(tmp_path, model, min_servos=1) as rig:
        rig.start()
        chain = rig.bus.adapters[0].chain
        honest = chain.answer

        def garble(reply, protocol):
            size = len(reply.data) - (6 if protocol == 1 else 11)
            servo_id, error = (
                reply.data[2 if protocol == 1 else 4],
                generator.choice([0, 0, 4, 128]),
            )
            forged = status_packet(protocol, servo_id, error, generator.randbytes(size))
            junk = generator.randbytes(generator.randrange(60))
            return Reply(generator.choice([reply.data] * 30 + [forged, junk]), 0.0)

        chain.answer = lambda sent, baud: [garble(r, sent.protocol) for r in honest(sent, baud)]
        for _ in range(10):
            goals = rig.run(0.9, TRIPOD)
            rig.driver.recover()
            assert abs(goals).max() <= 1.0 + 0.6


def test_the_manuals_status_packets_are_understood(shared_data):
    with (shared_data / "servos/packets.csv").open() as file:
        rows = {(r["protocol"], r["name"], r["direction"]): r["hex"] for r in csv.DictReader(file)}
    for protocol, name, servo_id, error, data in [
        (1, "read", 1, 0, "20"),
        (1, "error_overload_overheat", 1, 0x24, ""),
        (1, "bulk_read_id2", 2, 0, "0080"),
        (2, "ping", 1, 0, "060426"),
        (2, "sync_read_id2", 2, 0, "1F080000"),
        (2, "stuffing_read_derived", 1, 0, "FFFFFDFF"),
    ]:
        stream = bytes.fromhex(rows[f"{protocol}.0", name, "status"])
        found = find_replies(protocol, stream, {servo_id: len(data) // 2}).valid
        assert found == {servo_id: (error, bytes.fromhex(data))}
