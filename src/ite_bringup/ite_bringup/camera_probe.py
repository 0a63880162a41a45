"""Prints which camera topics carry messages. Each argument is COLOUR,DEPTH,CAMERA_INFO."""

import sys
import time
from collections.abc import Callable

import rclpy
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, Image

LISTEN_S = 7.0  # Discovery repeats itself every 3 s.


def heard_topics(cameras: list[list[str]]) -> set[str]:
    """Returns early once all of one camera's topics are heard."""
    heard: set[str] = set()
    node = rclpy.create_node("_ite_doctor", start_parameter_services=False)
    unmatched = {
        topic: kind
        for camera in cameras
        for kind, topic in zip((Image, Image, CameraInfo), camera, strict=True)
    }
    deadline = time.monotonic() + LISTEN_S
    while time.monotonic() < deadline and not any(map(heard.issuperset, cameras)):
        for topic in list(unmatched):
            # As reliable as its publisher: best effort loses most large images.
            if publishers := node.get_publishers_info_by_topic(node.resolve_topic_name(topic)):
                qos = QoSProfile(depth=1, reliability=publishers[0].qos_profile.reliability)
                kind = unmatched.pop(topic)
                node.create_subscription(kind, topic, _noting(heard, topic), qos, raw=True)
                deadline = time.monotonic() + LISTEN_S
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    return heard


def _noting(heard: set[str], topic: str) -> Callable[[bytes], None]:
    return lambda _: heard.add(topic)


if __name__ == "__main__":
    rclpy.init(args=[])
    print(*heard_topics([argument.split(",") for argument in sys.argv[1:]]))
    rclpy.shutdown()
