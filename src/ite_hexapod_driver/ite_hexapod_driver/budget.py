"""How much of a 30 ms cycle a port's servos need, and how to need less."""

from collections.abc import Sequence
from typing import NamedTuple

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_hexapod_driver.port import BITS_PER_BYTE, Port, read_wire_bytes
from ite_hexapod_driver.serial_line import UDEV_RULE
from ite_hexapod_driver.tables import TABLES

FULL_READINGS_PER_CYCLE = 3
GOOD_RETURN_DELAY_US = 20


class Budget(NamedTuple):
    wire_s: float
    return_delay_s: float
    latency_s: float

    @property
    def total_s(self) -> float:
        return self.wire_s + self.return_delay_s + self.latency_s


def cycle_budget(port: Port, baud: int, servos: Sequence[tuple[int, float]]) -> Budget:
    """For servos given as (protocol, return delay): one write and one read for each protocol."""
    wire_bytes, protocols = 0, [protocol for protocol, _ in servos]
    for protocol in set(protocols):
        table, count = TABLES[protocol], protocols.count(protocol)
        full = min(count, FULL_READINGS_PER_CYCLE)
        sizes = [table.full_spans[0].size] * full + [table.brief_spans[0].size] * (count - full)
        write_bytes = (8 if protocol == 1 else 14) + count * (1 + table.goal.size)
        wire_bytes += write_bytes + read_wire_bytes(protocol, sizes)
    return Budget(
        wire_bytes * BITS_PER_BYTE / baud,
        sum(delay_s for _, delay_s in servos),
        len(set(protocols)) * port.latency_s,
    )


def overrun(port: Port, baud: int, budget: Budget) -> str:
    """Why the servos cannot be driven at all; empty if they can."""
    needed_s = budget.wire_s + budget.return_delay_s
    if needed_s < CONTROL_PERIOD_S:
        return ""
    return (
        f"at {baud} baud the servos on {port.path} need {1000 * needed_s:.0f} ms of a "
        f"{1000 * CONTROL_PERIOD_S:.0f} ms cycle; run `ite servos set --port {port.path} "
        f"--new-baud 1000000 --return-delay-us {GOOD_RETURN_DELAY_US}`"
    )


def advice(port: Port, budget: Budget) -> list[str]:
    """What wastes the time that is needed to ask a servo again."""
    found = []
    if (port.latency_timer_ms or 0) > 2:
        found.append(
            f"the USB latency timer of {port.path} is {port.latency_timer_ms} ms; run `sudo cp "
            f"{UDEV_RULE} /etc/udev/rules.d/` and plug the adapter in again to make it 1 ms"
        )
    if budget.return_delay_s > 0.1 * CONTROL_PERIOD_S:
        found.append(
            f"return delays take {1000 * budget.return_delay_s:.1f} ms of each cycle; run "
            f"`ite servos set --port {port.path} --return-delay-us {GOOD_RETURN_DELAY_US}`"
        )
    return found
