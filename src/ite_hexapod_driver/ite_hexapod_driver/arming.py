"""Gives servos torque without a jolt, whatever their RAM held, and takes it away again."""

import struct
from collections.abc import Callable, Iterable, Mapping

from ite_hexapod_driver import tables
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Servo
from ite_hexapod_driver.stored import Stored
from ite_hexapod_driver.tables import PROTOCOL_2, Span, Write

TRIES = 3
# Early MX firmware may lack Goal Acceleration, so nothing depends on reading it back.
_NO_ACCELERATION_LIMIT = (73, b"\x00")


def arm(port: Port, servos: list[Servo], now_s: float, watchdog_s: float, ramp: bool) -> None:
    """The goal comes first: a servo that has torque already, with a stale goal and no strength,
    would leap once its strength is restored. Each step must be read back before the next."""
    ready = _confirmed(port, {s: _stay(s.stored, s.ticks) for s in servos if s.stored})
    ready = _confirmed(port, {s: _factory_ram(s.stored) for s in ready if s.stored})
    for servo in servos:
        if servo in ready:
            servo.arm(now_s, ramp=ramp)
        else:
            servo.refuse(now_s, "did not take its goal and settings; check its cable")
    write(port, ready, lambda _, stored: _torque_on(stored, watchdog_s))
    port.flush()


def switch_off(port: Port, servos: list[Servo]) -> None:
    for _ in range(TRIES):
        write(port, servos, lambda _, stored: [stored.table.switch(False)])
        spans = {s: s.stored.table.torque for s in servos if s.stored and s.reading}
        servos = [servo for servo, data in read(port, spans, TRIES).items() if data[0]]
    port.flush()


def write(
    port: Port, servos: Iterable[Servo], writes: Callable[[Servo, Stored], list[Write]]
) -> None:
    by_protocol: dict[int, dict[int, list[Write]]] = {}
    for servo in servos:
        if servo.stored:
            by_protocol.setdefault(servo.protocol, {})[servo.servo_id] = writes(servo, servo.stored)
    for protocol, each in by_protocol.items():
        port.write(protocol, each)


def read(port: Port, spans: Mapping[Servo, Span], retries: int) -> dict[Servo, bytes]:
    """One group read for each protocol, then single reads for whoever is left."""
    found: dict[Servo, bytes] = {}

    def ask(protocol: int, servos: list[Servo]) -> None:
        valid = port.read(protocol, {servo.servo_id: spans[servo] for servo in servos}).valid
        found.update({s: valid[s.servo_id].data for s in servos if s.servo_id in valid})

    for protocol in tables.BAUDS:
        if group := [s for s in spans if s.protocol == protocol and not s.is_polled]:
            ask(protocol, group)
    for servo in list(spans) * retries:
        if servo not in found:
            ask(servo.protocol, [servo])
    return found


def _confirmed(port: Port, writes: dict[Servo, list[Write]]) -> list[Servo]:
    """Those that hold all of their writes afterwards."""
    write(port, writes, lambda servo, _: writes[servo])
    left = {s: [w for w in each if w != _NO_ACCELERATION_LIMIT] for s, each in writes.items()}
    while step := {servo: each.pop() for servo, each in left.items() if each}:
        held = read(port, {s: Span(at, len(data)) for s, (at, data) in step.items()}, TRIES)
        left = {s: each for s, each in left.items() if s not in step or held.get(s) == step[s][1]}
    return list(left)


def _stay(stored: Stored, ticks: int) -> list[Write]:
    if stored.model.protocol == 2:
        # A tripped watchdog refuses goals. Then both profiles (0 is unlimited) and the goal.
        clear = [PROTOCOL_2.watchdog.write(0)] * stored.has_watchdog
        return [*clear, (108, struct.pack("<3i", 0, 0, ticks))]
    # A goal may switch the torque on, so Goal Torque goes first. Then the goal, Moving Speed (0 is
    # unlimited) and Torque Limit, which a shutdown sets to 0.
    no_push = [(71, b"\x00\x00")] * stored.model.torque_mode
    return [*no_push, (30, struct.pack("<3H", ticks, 0, stored.drive_limit(1.0)))]


def _factory_ram(stored: Stored) -> list[Write]:
    model = stored.model
    if model.table is tables.AX:  # compliance margins and slopes; punch
        return [(26, bytes((1, 1, 32, 32))), (48, struct.pack("<H", 32))]
    if model.table is tables.MX:  # D, I and P gains; punch; Torque Control Mode off
        writes = [(26, bytes((0, 0, 32))), (48, struct.pack("<H", 0)), _NO_ACCELERATION_LIMIT]
        return writes + [(70, b"\x00")] * model.torque_mode
    return [  # D, I and P gains; feedforward gains; Goal PWM
        (80, struct.pack("<3H", model.d_gain, 0, model.p_gain)),
        (88, bytes(4)),
        PROTOCOL_2.drive_limit.write(stored.drive_limit(1.0)),
    ]


def _torque_on(stored: Stored, watchdog_s: float) -> list[Write]:
    watchdog = PROTOCOL_2.watchdog.write(round(watchdog_s / tables.WATCHDOG_UNIT_S))
    return [stored.table.switch(True)] + [watchdog] * stored.has_watchdog
