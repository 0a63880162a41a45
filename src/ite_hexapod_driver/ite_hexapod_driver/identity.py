"""Asks one servo what it is, and for every setting that it stores. Writes nothing."""

from collections.abc import Iterable
from typing import NamedTuple

from ite_hexapod_driver.models import MODELS, Model, find_model, unknown_model_advice
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.replies import Reply
from ite_hexapod_driver.stored import Stored
from ite_hexapod_driver.tables import (
    MODEL_SPAN,
    PROTOCOL_2,
    VOLTAGE_ERROR,
    Reading,
    Register,
    Span,
    Status,
)

# A reply that is garbled this often in a row is not noise.
COLLISION_TRIES = 6
SHARED_ID = (
    "has garbled replies, as from a duplicate id; connect the servos one at a time and give each "
    "its own id with `ite servos calibrate --assign-ids`"
)
_IMPOSSIBLE = "reports impossible values; check its cable, or replace it"


class Identity(NamedTuple):
    """`problem` completes the sentence "servo 12 ...", and is empty if the rest could be read."""

    problem: str
    model: Model | None = None
    stored: Stored | None = None
    reading: Reading | None = None
    status: Status | None = None
    foreign: bool = False  # a device of a kind that we do not drive


class _CollisionError(Exception):
    pass


class _SilenceError(Exception):
    pass


def identify(port: Port, protocol: int, servo_id: int, tries: int = 1) -> Identity | None:
    """None if a question goes unanswered `tries` times."""
    model = None

    def read(span: Span) -> Reply:
        return _read(port, protocol, servo_id, span, tries)

    try:
        start = read(MODEL_SPAN).data
        number = int.from_bytes(start[:2], "little")
        if not (model := find_model(number, protocol)):
            return Identity(unknown_model_advice(number, protocol), foreign=number not in MODELS)
        table, memory = model.table, dict(enumerate(start))
        firmware = memory[model.eeprom["firmware"].address]
        present = {k: each for k, each in model.eeprom.items() if firmware >= each.since_firmware}
        for span in _runs(each for each in present.values() if each.address not in memory):
            memory |= enumerate(read(span).data, span.address)
        stored = Stored(model, {name: _value(memory, each) for name, each in present.items()})
        switches = read(table.torque).data
        alarms = [read(span).data for span in alarm_spans(stored)]
        reading = table.reading(table.spans[0], *read(table.spans[0]))
    except _CollisionError:
        return Identity(SHARED_ID, model)
    except _SilenceError:
        return None
    if reading is None:
        return Identity(_IMPOSSIBLE, model, stored)  # as in multi-turn mode, which the audit names
    if protocol == 1:
        status = stored.status_of(reading, switches[0] == 1, driven=False)
    else:
        status = protocol_2_status(switches, *alarms)
    return Identity("", model, stored, reading, status)


def alarm_spans(stored: Stored) -> list[Span]:
    if stored.model.protocol == 1:
        return []
    return [PROTOCOL_2.errors] + [PROTOCOL_2.watchdog.span] * stored.has_watchdog


def protocol_2_status(switches: bytes, errors: bytes, watchdog: bytes = b"") -> Status:
    shut_down = bool(errors[-1] & ~VOLTAGE_ERROR)
    return Status(switches[0] == 1, switches[1] == 1, errors[-1], shut_down, watchdog == b"\xff")


def _runs(registers: Iterable[Register]) -> list[Span]:
    """The fewest spans that cover these registers and nothing else."""
    runs: list[Span] = []
    for address, size in sorted(register.span for register in registers):
        if runs and sum(runs[-1]) == address:
            runs[-1] = Span(runs[-1].address, runs[-1].size + size)
        else:
            runs.append(Span(address, size))
    return runs


def _value(memory: dict[int, int], register: Register) -> int:
    data = bytes(memory[register.address + n] for n in range(register.size))
    return int.from_bytes(data, "little", signed=register.signed)


def _read(port: Port, protocol: int, servo_id: int, span: Span, tries: int) -> Reply:
    collisions, timed_out = 0, False
    while tries > 0:
        valid, garbled = port.read(protocol, {servo_id: span})
        if valid:
            if timed_out and span != MODEL_SPAN:
                # A second reply may be on its way, and must not pass for the next span's.
                _read(port, protocol, servo_id, MODEL_SPAN, tries)
            return valid[servo_id]
        timed_out |= not garbled
        tries -= not garbled
        collisions += bool(garbled)
        if collisions == COLLISION_TRIES:
            raise _CollisionError
    raise _SilenceError
