"""Reads torque and errors on protocol 2.0, where they lie apart from the measurements."""

import math
import time

from ite_hexapod_driver import arming
from ite_hexapod_driver.identity import alarm_spans, protocol_2_status
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Servo
from ite_hexapod_driver.tables import PROTOCOL_2

CYCLES_PER_ROUND = 6
# With no time to spare, the read waits this long and then makes one cycle late for all servos.
OVERDUE_S = 0.6


def status_reads_per_cycle(servo_count: int) -> int:
    return math.ceil(servo_count / CYCLES_PER_ROUND)


def read_statuses(port: Port, servos: list[Servo], now_s: float, deadline_s: float) -> None:
    """A few servos in turn, and first those that gave an alert or missed a reply."""
    fresh = [servo for servo in servos if servo.read_at_s == now_s]
    fresh.sort(key=lambda servo: (not servo.wants_status, servo.status_at_s))
    chosen = fresh[: status_reads_per_cycle(len(servos))]
    reads = 3 if any(servo.wants_status for servo in chosen) else 1
    needed_s = reads * port.worst_time_s(2, [PROTOCOL_2.errors.size] * len(chosen))
    if time.monotonic() + needed_s > deadline_s:
        if all(now_s - servo.status_at_s < OVERDUE_S for servo in fresh):
            return
        chosen = fresh
    parts: dict[Servo, list[bytes]] = {}
    for servo, data in arming.read(port, dict.fromkeys(chosen, PROTOCOL_2.torque), 0).items():
        alert = servo.reading and servo.reading.alert
        if servo.wants_status or alert or data != bytes([servo.torque_on] * 2):
            parts[servo] = [data]
        else:
            servo.status_at_s = now_s
    spans = {servo: alarm_spans(servo.stored) for servo in parts if servo.stored}
    for step in range(2):
        asked = {servo: each[step] for servo, each in spans.items() if step < len(each)}
        for servo, data in arming.read(port, asked, 0).items():
            parts[servo].append(data)
    for servo, each in spans.items():
        if len(parts[servo]) == 1 + len(each):
            servo.heard_status(protocol_2_status(*parts[servo]), now_s)
