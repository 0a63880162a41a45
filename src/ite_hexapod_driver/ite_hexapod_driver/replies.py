"""Finds the servos' replies in whatever bytes came back."""

from collections.abc import Mapping
from typing import NamedTuple

from dynamixel_sdk import Protocol2PacketHandler

OVERHEAD_BYTES = {1: 6, 2: 11}  # of a status packet, by protocol
_HEADERS = {1: b"\xff\xff", 2: b"\xff\xff\xfd\x00"}
_STATUS = 0x55
_LONGEST_SETTINGS = 10
_update_crc = Protocol2PacketHandler().updateCRC


class Reply(NamedTuple):
    error: int
    data: bytes


class Replies(NamedTuple):
    valid: dict[int, Reply]
    garbled: set[int]  # ids whose reply came in full, but not intact


def find_replies(protocol: int, stream: bytes, sizes: Mapping[int, int]) -> Replies:
    """The replies that carry an id in `sizes` and exactly that many bytes of data.

    Their order and anything between them do not matter. Two different replies under one id are
    both dropped, for one of them is not that servo's.
    """
    header, cut = _HEADERS[protocol], _cut_protocol_1 if protocol == 1 else _cut_protocol_2
    valid: dict[int, Reply] = {}
    garbled, contradicted = set(), set()
    start = stream.find(header)
    while 0 <= start <= len(stream) - OVERHEAD_BYTES[protocol]:
        servo_id = stream[start + len(header)]
        size = sizes.get(servo_id)
        end, reply = (0, None) if size is None else cut(stream, start, size)
        if reply is None:
            if end:
                garbled.add(servo_id)
        elif valid.setdefault(servo_id, reply) != reply:
            contradicted.add(servo_id)
        # The last byte may also be the next header's first, if this reply lost its own.
        start = stream.find(header, end - 1 if reply else start + 1)
    for servo_id in contradicted:
        del valid[servo_id]
    return Replies(valid, (garbled | contradicted) - valid.keys())


def _cut_protocol_1(stream: bytes, start: int, size: int) -> tuple[int, Reply | None]:
    """Where the packet ends (0 if it has another length), and its content if that is intact."""
    end = start + size + 6
    if stream[start + 3] != size + 2 or end > len(stream):
        return 0, None
    body = stream[start + 2 : end]
    # No measurement holds FF FF. A reply that does has broken off and run into the next servo's,
    # which the checksum misses once in 256 times. Settings can hold it, but come in short replies.
    ran_on = size > _LONGEST_SETTINGS and _HEADERS[1] in body
    if sum(body) & 0xFF != 0xFF or body[2] & 0x80 or ran_on:
        return end, None
    return end, Reply(body[2], body[3:-1])


def _cut_protocol_2(stream: bytes, start: int, size: int) -> tuple[int, Reply | None]:
    end = start + 7 + int.from_bytes(stream[start + 5 : start + 7], "little")
    if end > len(stream) or stream[start + 7] != _STATUS:
        return 0, None
    packet = stream[start:end]
    body = packet[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")  # undoes the byte stuffing
    if len(body) != size + 1:
        return 0, None
    crc = int.from_bytes(packet[-2:], "little")
    if _update_crc(0, packet, len(packet) - 2) != crc or _HEADERS[2] in packet[4:]:
        return end, None
    return end, Reply(body[0], body[1:])
