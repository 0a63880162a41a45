"""The simulator's side of the lockstep: who takes part, and whom the clock must wait for."""

import enum
import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ite_msgs.msg import Tick, TickAck
from rclpy.node import Node

from ite_ros_support.discovery import create_marker, discovered
from ite_ros_support.processes import is_running, process_space
from ite_ros_support.ticker import QUEUE_DEPTH, StampedPublisher, ack_topic, tick_topic


class Presence(enum.Enum):
    ABSENT = enum.auto()
    JOINING = enum.auto()  # heard from, but it and the others have not yet discovered each other
    PRESENT = enum.auto()


@dataclass
class Member:
    name: str
    ticks: Any
    presence: Presence = Presence.ABSENT
    last_ack: TickAck = field(default_factory=TickAck)
    unanswered: Tick | None = None
    sent_wall_s: float = 0.0
    # What the others may see. It lags `last_ack` until the member's next tick is due, because
    # how soon an answer comes depends on the machine.
    sent_ns: dict[str, int] = field(default_factory=dict)


class TickScheduler:
    """Create it after the simulator's own topics: members take its discovery for theirs too."""

    def __init__(self, node: Node, names: Sequence[str], tick_ns: int, patience_s: float) -> None:
        self._node, self._logger = node, node.get_logger()
        self._tick_ns, self._patience_s = tick_ns, patience_s
        self._process_space = process_space()
        self._started = False
        self._time_ns = self._joined_ns = 0
        self.publishers: list[StampedPublisher] = []
        self.members = {
            name: Member(name, node.create_publisher(Tick, tick_topic(name), QUEUE_DEPTH))
            for name in names
        }
        for member in self.members.values():
            on_ack = functools.partial(self._on_ack, member)
            node.create_subscription(TickAck, ack_topic(member.name), on_ack, QUEUE_DEPTH)
        self._marker = create_marker(node)

    def missing(self) -> list[str]:
        return [each.name for each in self.members.values() if each.presence != Presence.PRESENT]

    def start(self) -> int:
        """Returns the latest time that a member has seen: not 0 if the simulator restarted."""
        self._started = True
        return self._latest_ns()

    def due(self, time_ns: int) -> list[Member]:
        index = time_ns // self._tick_ns
        return [
            member
            for member in self._with(Presence.PRESENT)
            if index % max(1, round(member.last_ack.period_ns / self._tick_ns)) == 0
        ]

    def send(self, members: Sequence[Member], time_ns: int) -> None:
        """Tick these members, all of which have answered their previous tick."""
        present = [member for member in members if member.presence == Presence.PRESENT]
        for member in present:
            ack = member.last_ack
            member.sent_ns = dict(zip(ack.topics, ack.stamps_ns, strict=True))
        self._time_ns, tick = time_ns, self._tick(time_ns)
        for member in present:
            member.unanswered, member.sent_wall_s = tick, time.monotonic()
            member.ticks.publish(tick)

    def drop_lost_members(self) -> None:
        """Call this now and then. A slow member is waited for, up to `patience_s`."""
        for member in self.members.values():
            if member.presence == Presence.ABSENT:
                continue
            if self.has_ended(member.last_ack):
                self._drop(member, "has died")
            elif member.unanswered and time.monotonic() - member.sent_wall_s > self._patience_s:
                self._drop(member, f"has not answered for {self._patience_s:g} s")

    def has_ended(self, ack: TickAck) -> bool:
        return ack.process_space == self._process_space and not is_running(ack.pid)

    def _drop(self, member: Member, cause: str) -> None:
        self._logger.warning(f"{member.name} {cause}; the simulation goes on without it")
        member.presence, member.unanswered, member.sent_ns = Presence.ABSENT, None, {}

    def _with(self, presence: Presence) -> list[Member]:
        return [member for member in self.members.values() if member.presence == presence]

    def _latest_ns(self) -> int:
        return max([self._time_ns, *(each.last_ack.time_ns for each in self.members.values())])

    def _tick(self, time_ns: int) -> Tick:
        sent_ns = {publisher.topic: publisher.last_stamp_ns for publisher in self.publishers}
        for member in self.members.values():
            sent_ns |= member.sent_ns
        return Tick(
            time_ns=time_ns,
            roll_call=self._roll_call(),
            topics=list(sent_ns),
            stamps_ns=list(sent_ns.values()),
            joined_ns=self._joined_ns,
        )

    def _roll_call(self) -> list[str]:
        if not (joining := self._with(Presence.JOINING)):
            return []
        members = joining + self._with(Presence.PRESENT)
        return [self._marker, *(member.last_ack.badge for member in members)]

    def _on_ack(self, member: Member, ack: TickAck) -> None:
        if ack.badge != member.last_ack.badge or member.presence == Presence.ABSENT:
            if self.has_ended(ack):
                return
            member.presence, member.unanswered, member.sent_ns = Presence.JOINING, None, {}
        member.last_ack = ack
        if member.unanswered and ack.time_ns >= member.unanswered.time_ns:
            member.unanswered = None
        for newcomer in self._with(Presence.JOINING):
            if self._is_connected(newcomer.last_ack):
                self._admit(newcomer)
        if ack.waiting and (member.unanswered or self._with(Presence.JOINING)):
            member.ticks.publish(member.unanswered or self._tick(0))

    def _is_connected(self, newcomer: TickAck) -> bool:
        """Discovery has two directions. A message sent before both are done may never arrive."""
        present = [member.last_ack for member in self._with(Presence.PRESENT)]
        return (
            self._marker in newcomer.discovered
            and all(each.badge in newcomer.discovered for each in present)
            and all(newcomer.badge in each.discovered for each in present)
            and bool(discovered(self._node, [newcomer.badge]))
        )

    def _admit(self, member: Member) -> None:
        ack = member.last_ack
        member.presence = Presence.PRESENT
        member.sent_ns = dict(zip(ack.topics, ack.stamps_ns, strict=True))
        self._joined_ns = self._latest_ns()
        if self._started:
            self._logger.info(f"{member.name} is back")
