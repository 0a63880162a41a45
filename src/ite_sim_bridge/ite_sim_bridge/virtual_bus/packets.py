"""The servos' side of Dynamixel protocols 1.0 and 2.0: instructions in, status packets out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

BROADCAST = 0xFE
PING, READ, WRITE, REG_WRITE, ACTION, FACTORY_RESET, REBOOT = 1, 2, 3, 4, 5, 6, 8
SYNC_READ, SYNC_WRITE, FAST_SYNC_READ = 0x82, 0x83, 0x8A
BULK_READ, BULK_WRITE, FAST_BULK_READ = 0x92, 0x93, 0x9A

_HEADER_1, _HEADER_2 = b"\xff\xff", b"\xff\xff\xfd\x00"
_UNSTUFFED, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_STATUS = 0x55
_LONGEST = 2048


class Instruction(NamedTuple):
    protocol: int
    servo_id: int
    code: int
    params: bytes
    intact: bool  # whether its checksum is right
    packet: bytes  # as it came


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):  # the polynomial is x^16 + x^15 + x^2 + 1
        crc = ((crc << 1) ^ 0x8005 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = ((crc & 0xFF) << 8) ^ _CRC_TABLE[(crc >> 8) ^ byte]
    return crc.to_bytes(2, "little")


def status_packet(protocol: int, servo_id: int, error: int, data: bytes = b"") -> bytes:
    if protocol == 1:
        body = bytes((servo_id, len(data) + 2, error)) + data
        return _HEADER_1 + body + bytes((~sum(body) & 0xFF,))
    body = (bytes((_STATUS, error)) + data).replace(_UNSTUFFED, _STUFFED)
    packet = _HEADER_2 + bytes((servo_id,)) + (len(body) + 2).to_bytes(2, "little") + body
    return packet + _crc(packet)


def fast_status_packet(parts: Sequence[tuple[int, int, bytes]], sizes: Sequence[int]) -> bytes:
    """The one packet that answers a fast read of `sizes`; it ends early if parts are missing.

    Each servo adds its (id, error, data) and the CRC of everything so far. Nothing is stuffed.
    """
    length = 1 + sum(size + 4 for size in sizes)
    packet = _HEADER_2 + bytes((BROADCAST,)) + length.to_bytes(2, "little") + bytes((_STATUS,))
    for servo_id, error, data in parts:
        packet += bytes((error, servo_id)) + data
        packet += _crc(packet)
    return packet if parts else b""


class InstructionReader:
    """Cuts a stream of bytes into instructions of either protocol."""

    def __init__(self) -> None:
        self._pending = b""

    def forget(self) -> None:
        self._pending = b""

    def feed(self, received: bytes) -> Iterator[Instruction]:
        self._pending += received
        while (start := self._pending.find(_HEADER_1)) >= 0:
            stream = self._pending = self._pending[start:]
            protocol = 2 if stream.startswith(_HEADER_2) else 1
            if len(stream) < (7 if protocol == 2 else 4):
                return
            size = 7 + int.from_bytes(stream[5:7], "little") if protocol == 2 else 4 + stream[3]
            if stream[2] == 0xFF or not (10 if protocol == 2 else 6) <= size <= _LONGEST:
                self._pending = stream[1:]
                continue
            if len(stream) < size:
                return
            self._pending = stream[size:]
            yield _decode(protocol, stream[:size])
        self._pending = self._pending[-1:]


def _decode(protocol: int, packet: bytes) -> Instruction:
    if protocol == 1:
        intact = sum(packet[2:]) & 0xFF == 0xFF
        return Instruction(1, packet[2], packet[4], packet[5:-1], intact, packet)
    body = packet[7:-2].replace(_STUFFED, _UNSTUFFED)
    intact = _crc(packet[:-2]) == packet[-2:]
    return Instruction(2, packet[4], body[0], body[1:], intact, packet)
