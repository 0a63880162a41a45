"""A node's periodic work: on a timer in real time, on the simulator's word in lockstep.

In lockstep a node does the work of one instant, says what it published, and the others see
exactly those messages at their next tick. So the speed of the machine changes no result.
"""

import copy
import functools
import os
import time
from collections.abc import Callable
from typing import Any, cast

from ite_msgs.msg import Tick, TickAck
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType, ROSClock
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage

from ite_ros_support.conversions import NS_PER_S, stamp_to_ns
from ite_ros_support.discovery import create_marker, discovered
from ite_ros_support.inbox import Inbox
from ite_ros_support.processes import process_space

ANNOUNCE_PERIOD_S = 0.25
# Only a lost connection makes a message this late.
PATIENCE_S = 10.0
QUEUE_DEPTH = 16


def tick_topic(member: str) -> str:
    return f"_lockstep/{member}/tick"


def ack_topic(member: str) -> str:
    return f"_lockstep/{member}/ack"


def lossless(qos: QoSProfile | int) -> QoSProfile:
    profile = QoSProfile(depth=qos) if isinstance(qos, int) else copy.copy(qos)
    profile.reliability = ReliabilityPolicy.RELIABLE
    return profile


class StampedPublisher:
    """A publisher that remembers the stamp of its last message."""

    def __init__(self, publisher: Any) -> None:
        self.publisher = publisher
        self.topic: str = publisher.topic_name
        self.last_stamp_ns = 0

    def publish(self, message: Any) -> None:
        self.publisher.publish(message)
        self.last_stamp_ns = stamp_to_ns(message.header.stamp)

    def get_subscription_count(self) -> int:
        return self.publisher.get_subscription_count()


class Ticker:
    """Create the topics that other nodes of the stack depend on through this, then `start` it.

    Their messages need a `header` whose stamp never falls.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        description = "Take ticks from the simulator and make it wait for this node"
        descriptor = ParameterDescriptor(description=description, read_only=True)
        self.lockstep: bool = node.declare_parameter("lockstep", False, descriptor).value
        self._publishers: list[StampedPublisher] = []
        self._inboxes: list[Inbox] = []
        self._time_ns = 0
        self._pending: Tick | None = None  # a tick that waits for its messages
        self._last_tick_wall_s = 0.0
        self._process_space = process_space()

    def publisher(self, kind: type, topic: str, qos: QoSProfile | int) -> StampedPublisher:
        qos = lossless(qos) if self.lockstep else qos
        self._publishers.append(StampedPublisher(self._node.create_publisher(kind, topic, qos)))
        return self._publishers[-1]

    def subscription(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile | int
    ) -> Any:
        """In lockstep the callbacks run just before each tick, in the order of the stamps."""
        if not self.lockstep:
            return self._node.create_subscription(kind, topic, callback, qos)
        profile = lossless(qos)
        profile.depth = max(profile.depth, QUEUE_DEPTH)
        inbox = Inbox(self._node.resolve_topic_name(topic), callback)
        self._inboxes.append(inbox)
        on_message = functools.partial(self._on_message, inbox)
        return self._node.create_subscription(kind, topic, on_message, profile)

    def start(self, period_s: float, callback: Callable[[float], None]) -> None:
        """Call `callback(now_s)` every `period_s`; in lockstep, in whole 30 ms ticks."""
        node = self._node
        if not self.lockstep:
            clock = node.get_clock()
            node.create_timer(period_s, lambda: callback(clock.now().nanoseconds / NS_PER_S))
            return
        self._callback = callback
        self._period_ns = round(period_s * NS_PER_S)
        # Ticks set the clock. /clock would race with them and wake the node for nothing.
        for subscription in list(node.subscriptions):
            if subscription.msg_type is ClockMessage:
                node.destroy_subscription(subscription)
        name = node.get_name()
        self._acks = node.create_publisher(TickAck, ack_topic(name), QUEUE_DEPTH)
        node.create_subscription(Tick, tick_topic(name), self._on_tick, QUEUE_DEPTH)
        self._marker = create_marker(node)
        wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(ANNOUNCE_PERIOD_S, self._watch, clock=wall_clock)

    def _watch(self) -> None:
        idle_s = time.monotonic() - self._last_tick_wall_s
        if not self._pending:
            if idle_s > ANNOUNCE_PERIOD_S:
                self._acknowledge(waiting=True)
        elif idle_s > PATIENCE_S:
            sent_ns = _sent_ns(self._pending)
            for inbox in self._inboxes:
                if inbox.is_behind(sent_ns.get(inbox.topic)):
                    warning = f"a message on {inbox.topic} never came; going on without it"
                    self._node.get_logger().warning(warning)
                    inbox.skip_to(sent_ns[inbox.topic])
            self._work_if_ready()

    def _on_tick(self, tick: Tick) -> None:
        if tick.time_ns <= self._time_ns:
            self._acknowledge(discovered=discovered(self._node, tick.roll_call))
            return
        self._pending, self._last_tick_wall_s = tick, time.monotonic()
        for inbox in self._inboxes:
            # What was sent before its sender had discovered this node may never arrive.
            inbox.skip_to(tick.joined_ns)
        self._work_if_ready()

    def _on_message(self, inbox: Inbox, message: Any) -> None:
        inbox.put(message)
        self._work_if_ready()

    def _work_if_ready(self) -> None:
        if not (tick := self._pending):
            return
        sent_ns = _sent_ns(tick)
        if any(inbox.is_behind(sent_ns.get(inbox.topic)) for inbox in self._inboxes):
            return
        self._pending, self._time_ns = None, tick.time_ns
        clock = cast(ROSClock, self._node.get_clock())
        clock.set_ros_time_override(Time(nanoseconds=tick.time_ns, clock_type=clock.clock_type))
        due = [
            (stamp_ns, inbox, message)
            for inbox in self._inboxes
            for stamp_ns, message in inbox.collect(tick.time_ns, sent_ns.get(inbox.topic))
        ]
        for _, inbox, message in sorted(due, key=lambda entry: entry[0]):
            inbox.callback(message)
        self._callback(tick.time_ns / NS_PER_S)
        self._last_tick_wall_s = time.monotonic()
        self._acknowledge(discovered=discovered(self._node, tick.roll_call))

    def _acknowledge(self, **fields: Any) -> None:
        self._acks.publish(
            TickAck(
                time_ns=self._time_ns,
                period_ns=self._period_ns,
                process_space=self._process_space,
                pid=os.getpid(),
                badge=self._marker,
                topics=[publisher.topic for publisher in self._publishers],
                stamps_ns=[publisher.last_stamp_ns for publisher in self._publishers],
                **fields,
            )
        )


def _sent_ns(tick: Tick) -> dict[str, int]:
    return dict(zip(tick.topics, tick.stamps_ns, strict=True))
