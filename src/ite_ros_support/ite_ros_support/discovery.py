"""How a node learns that DDS has discovered every topic of another process.

A topic's own count cannot tell: it includes a killed process until its lease ends, 20 s later.
So each process ends its set-up with a marker, a topic that no other process has had. Discovery
keeps the order, so whoever sees the marker has seen the rest. `TickAck.badge` holds its name.
"""

import secrets
from collections.abc import Iterable

from ite_msgs.msg import TickAck
from rclpy.node import Node


def create_marker(node: Node) -> str:
    marker = f"_lockstep/marker_{secrets.token_hex(8)}"
    node.create_publisher(TickAck, marker, 1)
    node.create_subscription(TickAck, marker, lambda _: None, 1)
    return marker


def discovered(node: Node, markers: Iterable[str]) -> list[str]:
    return [
        each for each in markers if node.count_publishers(each) and node.count_subscribers(each)
    ]
