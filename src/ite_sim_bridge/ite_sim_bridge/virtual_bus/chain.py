"""The servos on one wire: who answers an instruction, in which order, and what goes wrong."""

import contextlib
import random
import struct
from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

from ite_sim_bridge.virtual_bus import packets
from ite_sim_bridge.virtual_bus.packets import Instruction, status_packet
from ite_sim_bridge.virtual_bus.servo import Faults, VirtualServo

REBOOT_S = 0.2
_NO_FAULTS = Faults()
_GROUP_READS = {
    1: {packets.BULK_READ},
    2: {packets.BULK_READ, packets.SYNC_READ, packets.FAST_BULK_READ, packets.FAST_SYNC_READ},
}
# The status return level from which a servo answers an instruction; any other needs 2.
_ANSWERED_FROM = {packets.PING: 0, packets.READ: 1}

Listeners = dict[int, list[VirtualServo]]


class Reply(NamedTuple):
    data: bytes
    delay_s: float  # the servo's return delay
    late_s: float = 0.0
    whole: bool = True


class Chain:
    def __init__(self, servos: Iterable[VirtualServo], seed: int = 0) -> None:
        self.servos = list(servos)
        self._random = random.Random(seed)

    def answer(self, instruction: Instruction, baud: int) -> list[Reply]:
        listeners: Listeners = {}
        for servo in self.servos:
            if servo.hears(instruction.protocol, baud):
                listeners.setdefault(servo.servo_id, []).append(servo)
        if instruction.protocol == 2 and instruction.intact:
            _obey_secondary_ids(instruction, listeners)
        if instruction.servo_id != packets.BROADCAST:
            reply = self._ask(listeners.get(instruction.servo_id, []), instruction)
            return [reply] if reply else []
        if not instruction.intact:
            return []
        try:
            return self._broadcast(instruction, listeners)
        except (struct.error, IndexError):  # servos ignore a malformed group instruction
            return []

    def _broadcast(self, instruction: Instruction, listeners: Listeners) -> list[Reply]:
        protocol, _, code, params, _, _ = instruction
        if code in _GROUP_READS[protocol]:
            requests = _read_requests(protocol, code, params)
            if code in (packets.FAST_SYNC_READ, packets.FAST_BULK_READ):
                return self._fast_read(requests, listeners)
            return self._group_read(requests, listeners)
        if code == packets.SYNC_WRITE or (code == packets.BULK_WRITE and protocol == 2):
            for servo_id, address, data in _write_requests(protocol, code, params):
                for servo in listeners.get(servo_id, []):
                    servo.write(address, data)
            return []
        replies = [self._ask(listeners[servo_id], instruction) for servo_id in sorted(listeners)]
        answered = code == packets.PING and protocol == 2
        return [reply for reply in replies if reply and answered]

    def _ask(self, servos: list[VirtualServo], instruction: Instruction) -> Reply | None:
        speakers = []
        for servo in servos:
            servo_id, level = servo.servo_id, servo["status_return_level"]
            packet = status_packet(instruction.protocol, servo_id, *_obey(servo, instruction))
            if level >= _ANSWERED_FROM.get(instruction.code, 2):
                speakers.append((servo, packet))
        return self._send(speakers)

    def _group_read(self, requests: dict[int, tuple[int, int]], heard: Listeners) -> list[Reply]:
        """Each servo waits for the reply of the one before it, so a silent one stops the rest."""
        replies = []
        for servo_id, (address, size) in requests.items():
            speakers = [
                (servo, status_packet(servo.kind.protocol, servo_id, *servo.read(address, size)))
                for servo in heard.get(servo_id, [])
                if servo["status_return_level"] >= 1 and not servo.kind.is_ax
            ]
            if (reply := self._send(speakers)) is None:
                break
            replies.append(reply)
            if not reply.whole:
                break
        return replies

    def _fast_read(self, requests: dict[int, tuple[int, int]], heard: Listeners) -> list[Reply]:
        parts, speaker = [], None
        for servo_id, (address, size) in requests.items():
            servo = next(iter(heard.get(servo_id, [])), None)
            if servo is None or not servo.kind.fast_reads or servo.faults.mute:
                break
            parts.append((servo_id, *servo.read(address, size)))
            speaker = speaker or servo
        packet = packets.fast_status_packet(parts, [size for _, size in requests.values()])
        reply = self._send([(speaker, packet)] if speaker else [])
        return [reply] if reply else []

    def _send(self, speakers: list[tuple[VirtualServo, bytes]]) -> Reply | None:
        if len(speakers) == 1 and speakers[0][0].faults == _NO_FAULTS:  # the usual case
            return Reply(speakers[0][1], speakers[0][0].return_delay_s)
        speakers = [
            (servo, packet)
            for servo, packet in speakers
            if not servo.faults.mute and not self._happens(servo.faults.lost)
        ]
        if not speakers:
            return None
        servo, data = speakers[0]
        for _, other in speakers[1:]:  # servos that share an id talk at once, and a low bit wins
            data = bytes(a & b for a, b in zip_longest(data, other, fillvalue=0xFF))
        if self._happens(servo.faults.corrupt):
            bit = self._random.randrange(8 * len(data))
            data = (int.from_bytes(data, "big") ^ (1 << bit)).to_bytes(len(data), "big")
        whole = not self._happens(servo.faults.partial)
        if not whole:
            data = data[: self._random.randrange(1, len(data))]
        return Reply(data, servo.return_delay_s, servo.faults.late_s, whole)

    def _happens(self, chance: float) -> bool:
        return chance > 0 and self._random.random() < chance


def _obey(servo: VirtualServo, instruction: Instruction) -> tuple[int, bytes]:
    """Carry out an instruction to a single servo; return the error byte and data of its reply."""
    protocol, _, code, params, intact, _ = instruction
    width = protocol  # of an address or a length, in bytes
    address, rest = int.from_bytes(params[:width], "little"), params[width:]
    if not intact:
        return servo.error_byte(servo.BAD_CHECKSUM), b""
    if code == packets.PING:
        identity = struct.pack("<HB", servo["model_number"], servo["firmware_version"])
        return servo.error_byte(), identity if protocol == 2 else b""
    if code == packets.READ and len(rest) == width:
        return servo.read(address, int.from_bytes(rest, "little"))
    if code == packets.WRITE and rest:
        return servo.write(address, rest), b""
    if code == packets.REG_WRITE and rest:
        servo.registered, servo["registered_instruction"] = (address, rest), 1
    elif code == packets.ACTION and servo.registered:
        registered, servo.registered, servo["registered_instruction"] = servo.registered, None, 0
        return servo.write(*registered), b""
    elif code == packets.REBOOT and protocol == 2:
        servo.restart(REBOOT_S)
    elif code == packets.FACTORY_RESET:
        _factory_reset(servo, params)
    else:
        return servo.error_byte(servo.BAD_INSTRUCTION), b""
    return servo.error_byte(), b""


def _obey_secondary_ids(instruction: Instruction, listeners: Listeners) -> None:
    """A servo takes writes to RAM under its secondary id too, and does not answer them."""
    shadows = [s for servos in listeners.values() for s in servos if s.secondary_id is not None]
    _, target, code, params, _, _ = instruction
    writes = []
    if shadows and code == packets.WRITE:
        writes = [(target, int.from_bytes(params[:2], "little"), params[2:])]
    elif shadows and code in (packets.SYNC_WRITE, packets.BULK_WRITE):
        with contextlib.suppress(struct.error):
            writes = _write_requests(2, code, params)
    for servo_id, address, data in writes:
        for servo in shadows:
            if servo.secondary_id == servo_id and address >= servo.kind.ram_start:
                servo.write(address, data)


def _factory_reset(servo: VirtualServo, option: bytes) -> None:
    spared = {b"\x01": ["id"], b"\x02": ["id", "baud_rate"]}.get(option, [])
    kept = {name: servo[name] for name in spared}
    servo.factory_reset()
    for name, value in kept.items():
        servo[name] = value


def _read_requests(protocol: int, code: int, params: bytes) -> dict[int, tuple[int, int]]:
    """Address and size by id, in the order of the replies. Only an id's first entry counts."""
    if protocol == 1:
        entries = [(i, address, size) for size, i, address in struct.iter_unpack("3B", params[1:])]
    elif code in (packets.SYNC_READ, packets.FAST_SYNC_READ):
        address, size = struct.unpack_from("<HH", params)
        entries = [(servo_id, address, size) for servo_id in params[4:]]
    else:
        entries = list(struct.iter_unpack("<BHH", params))
    requests: dict[int, tuple[int, int]] = {}
    for servo_id, address, size in entries:
        requests.setdefault(servo_id, (address, size))
    return requests


def _write_requests(protocol: int, code: int, params: bytes) -> list[tuple[int, int, bytes]]:
    """The id, address and data of each part of a group write."""
    if code == packets.SYNC_WRITE:
        address, size = struct.unpack_from("BB" if protocol == 1 else "<HH", params)
        entries = struct.iter_unpack(f"B{size}s", params[2 * protocol :])
        return [(servo_id, address, data) for servo_id, data in entries]
    requests = []
    while params:
        servo_id, address, size = struct.unpack_from("<BHH", params)
        requests.append((servo_id, address, params[5 : 5 + size]))
        params = params[5 + size :]
    return requests
