"""Image subscriptions that are as reliable as their publishers.

A best-effort reader matches any publisher, but drops a whole image for one lost fragment, and at
640 x 480 that is most images. A reliable reader gets nothing from a best-effort publisher.
"""

from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ite_ros_support.ticker import Ticker

# A node that cannot keep up drops frames and does not lag; the second place absorbs a slow frame.
_QUEUE_DEPTH = 2
_MATCH_PERIOD_S = 0.25
_POLICIES = {"reliable": ReliabilityPolicy.RELIABLE, "best_effort": ReliabilityPolicy.BEST_EFFORT}


class CameraSubscriptions:
    def __init__(self, node: Node, ticker: Ticker, reliability: str) -> None:
        self._node, self._ticker = node, ticker
        self._policy = _POLICIES.get(reliability, ReliabilityPolicy.BEST_EFFORT)
        self._subscriptions: list[Any] = []
        if reliability == "auto" and not ticker.lockstep:  # in lockstep all is reliable
            wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
            node.create_timer(_MATCH_PERIOD_S, self._match, clock=wall_clock)

    def add(self, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        qos = QoSProfile(depth=_QUEUE_DEPTH, reliability=self._policy)
        self._subscriptions.append(self._ticker.subscription(kind, topic, callback, qos))

    def _match(self) -> None:
        for index, old in enumerate(self._subscriptions):
            publishers = self._node.get_publishers_info_by_topic(old.topic_name)
            offered = {each.qos_profile.reliability for each in publishers}
            is_reliable = offered == {ReliabilityPolicy.RELIABLE}
            wanted = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
            if offered and wanted != old.qos_profile.reliability:
                asked = (old.msg_type, old.topic_name, old.callback)
                self._node.destroy_subscription(old)
                qos = QoSProfile(depth=_QUEUE_DEPTH, reliability=wanted)
                self._subscriptions[index] = self._node.create_subscription(*asked, qos)
