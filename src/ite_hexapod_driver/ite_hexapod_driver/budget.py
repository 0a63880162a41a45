"""How much of a 30 ms cycle a port's servos need, and how to need less."""

from collections.abc import Sequence
from typing import NamedTuple

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_hexapod_driver.group_read import POLLS_PER_CYCLE
from ite_hexapod_driver.port import BITS_PER_BYTE, Port, read_wire_bytes
from ite_hexapod_driver.serial_line import UDEV_RULE
from ite_hexapod_driver.status_read import status_reads_per_cycle
from ite_hexapod_driver.stored import Stored

GOOD_RETURN_DELAY_US = 20


class Budget(NamedTuple):
    wire_s: float
    return_delay_s: float
    latency_s: float

    @property
    def total_s(self) -> float:
        return self.wire_s + self.return_delay_s + self.latency_s


def cycle_budget(port: Port, baud: int, servos: Sequence[Stored]) -> Budget:
    """A write of goals for each protocol, and the reads."""
    wire_bytes, delays_s, reads = 0, 0.0, 0
    for protocol in {each.model.protocol for each in servos}:
        sizes = [each.table.goal.size for each in servos if each.model.protocol == protocol]
        wire_bytes += (8 if protocol == 1 else 14) + len(sizes) + sum(sizes)
    for table in {each.table for each in servos}:
        group = [each.return_delay_s for each in servos if each.table is table]
        count, size = len(group), table.spans[0].size
        requests = [[size] * count] if table.group_read else [[size]] * min(count, POLLS_PER_CYCLE)
        if table.protocol == 2:
            requests.append([table.torque.size] * status_reads_per_cycle(count))
        wire_bytes += sum(read_wire_bytes(table.protocol, sizes) for sizes in requests)
        delays_s += sum(map(len, requests)) * sum(group) / count
        reads += len(requests)
    return Budget(wire_bytes * BITS_PER_BYTE / baud, delays_s, reads * port.latency_s)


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
    if budget.return_delay_s > 0.11 * CONTROL_PERIOD_S:
        found.append(
            f"return delays take {1000 * budget.return_delay_s:.1f} ms of each cycle; run "
            f"`ite servos set --port {port.path} --return-delay-us {GOOD_RETURN_DELAY_US}`"
        )
    return found
