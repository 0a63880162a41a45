"""A cycle's measurements from the servos on one port that share a control table."""

import time
from collections import Counter

from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Servo
from ite_hexapod_driver.tables import Table

GROUP_TRIES, POLL_TRIES = 5, 2  # in one cycle
# Servos with no group read are asked singly, each for a round trip over USB, so they take turns.
POLLS_PER_CYCLE, SUSPECTS_PER_CYCLE = 6, 3


class GroupRead:
    """Asks again, while there is time, for the servos that a failure has cut off."""

    def __init__(self, table: Table, servos: list[Servo], now_s: float) -> None:
        self._table, self._now_s = table, now_s
        if table.group_read:
            # A silent servo stops all after it, so the doubtful ones go last. Those that the last
            # cycle had no time for go first.
            self._waiting = sorted(servos, key=lambda servo: (servo.misses, servo.read_at_s))
        else:
            # One that missed its turn is asked in every cycle, so that it is soon known to be dead.
            in_turn = sorted(servos, key=lambda servo: servo.asked_at_s)
            suspects = [servo for servo in in_turn if servo.misses][:SUSPECTS_PER_CYCLE]
            others = [servo for servo in in_turn if servo not in suspects]
            self._waiting = suspects + others[:POLLS_PER_CYCLE]
        self._tries = GROUP_TRIES if table.group_read else POLL_TRIES
        self._failures: Counter[Servo] = Counter()
        self._spans = {servo: servo.span(table) for servo in self._waiting}
        self._unanswered: set[Servo] = set()

    def ask(self, port: Port, deadline_s: float, first: bool = False) -> bool:
        """False if there is nobody left to ask, or no time. The `first` read is always made."""
        table = self._table
        asked = self._waiting[: None if table.group_read else 1]
        while asked:
            sizes = [self._spans[servo].size for servo in asked]
            spare_s = deadline_s - time.monotonic() - port.worst_time_s(table.protocol, sizes)
            if first or spare_s >= 0:
                break
            asked.pop()
        if not asked:
            return False
        spans = {servo.servo_id: self._spans[servo] for servo in asked}
        # When nothing comes, a busy computer is likelier than the first servo's sudden death, and
        # asking again would talk over the replies.
        trusted = not asked[0].misses and not self._unanswered and (first or not table.group_read)
        patience_s = max(spare_s, 0.0) / 2 if trusted else 0.0
        valid, garbled = port.read(table.protocol, spans, patience_s)
        spoke = valid.keys() | garbled
        turns = max((n + 2 for n, servo in enumerate(asked) if servo.servo_id in spoke), default=1)
        unread = self._waiting[len(asked) :]
        for position, servo in enumerate(asked):
            servo.asked_at_s = self._now_s
            reply = valid.get(servo.servo_id)
            if reply and (reading := table.reading(spans[servo.servo_id], *reply)):
                servo.heard(reading, self._now_s)
                self._failures.pop(servo, None)
                continue
            self._unanswered.add(servo)
            if position < turns:  # the others were still waiting for their turn
                self._failures[servo] += 1
            if self._failures[servo] < self._tries:
                unread.append(servo)
        self._waiting = sorted(unread, key=self._failures.__getitem__)
        return True

    def finish(self) -> None:
        for servo in self._unanswered:
            servo.unanswered()
        for servo in self._failures:
            servo.missed()
