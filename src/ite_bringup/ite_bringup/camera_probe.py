"""Prints which camera topics carry messages. Each argument is COLOUR,DEPTH,CAMERA_INFO."""

import sys
import time
from collections.abc import Callable

import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image

LISTEN_S = 3.0


def heard_topics(cameras: list[list[str]]) -> set[str]:
    """Returns early once all of one camera's topics are heard."""
    heard: set[str] = set()
    node = rclpy.create_node("_ite_doctor", start_parameter_services=False)
    for camera in cameras:
        for kind, topic in zip((Image, Image, CameraInfo), camera, strict=True):
            node.create_subscription(
                kind, topic, _noting(heard, topic), qos_profile_sensor_data, raw=True
            )
    deadline = time.monotonic() + LISTEN_S
    while time.monotonic() < deadline and not any(map(heard.issuperset, cameras)):
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    return heard


def _noting(heard: set[str], topic: str) -> Callable[[bytes], None]:
    return lambda _: heard.add(topic)


if __name__ == "__main__":
    rclpy.init(args=[])
    print(*heard_topics([argument.split(",") for argument in sys.argv[1:]]))
    rclpy.shutdown()
