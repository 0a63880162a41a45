"""The share of a camera's frames that the live node turns into poses, on loopback.

python benchmarks/odometry/delivery.py [--seconds 8] [--rate 15]
"""

import argparse
import array
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image
from speed import filmed

from ite_odometry.frames import Intrinsics
from ite_ros_support.conversions import to_stamp

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))
from ros_helpers import Probe

TOPICS = (("color/camera_info", CameraInfo), ("color/image_raw", Image), ("depth/image_raw", Image))
FILMED = 15  # frames, played forwards and backwards
SETTLING_S = 2.0


def image(pixels: np.ndarray, encoding: str) -> Image:
    layout = {"height": len(pixels), "width": pixels.shape[1], "step": pixels[0].nbytes}
    return Image(encoding=encoding, data=array.array("B", pixels.tobytes()), **layout)


def measure(frames: list[tuple], reliability: ReliabilityPolicy, args: argparse.Namespace) -> str:
    with Probe() as probe:
        node = psutil.Process(probe.start("ite_odometry.node").pid)
        poses, qos = probe.record(Odometry, "odom"), QoSProfile(depth=10, reliability=reliability)
        publishers = [probe.node.create_publisher(kind, topic, qos) for topic, kind in TOPICS]
        probe.wait_for(lambda: all(each.get_subscription_count() for each in publishers))
        first, count = round(SETTLING_S * args.rate), round(args.seconds * args.rate)
        started_s = time.monotonic()
        for index in range(first + count):
            if index == first:
                used_s = sum(node.cpu_times()[:2])
            for publisher, message in zip(publishers, frames[index % len(frames)], strict=True):
                message.header.stamp = to_stamp(100 + (index - first) / args.rate)
                publisher.publish(message)
            due_s = started_s + (index + 1) / args.rate + (index + 1 == first + count)
            while (left_s := due_s - time.monotonic()) > 0:
                probe.executor.spin_once(timeout_sec=left_s)
        ms = 1e3 * (sum(node.cpu_times()[:2]) - used_s) / count
    share = sum(pose.header.stamp.sec >= 100 for pose in poses) / count
    return f"{share:.0%} of {count} frames, {ms:.0f} ms of the node's time for each one sent"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8.0)
    parser.add_argument("--rate", type=float, default=15.0)
    args = parser.parse_args()
    for width, height in ((640, 480), (1280, 720)):
        view = Intrinsics(width, height, 0.9 * width, 0.9 * width, width / 2, height / 2)
        info = CameraInfo(width=width, height=height, k=view.matrix.ravel())
        frames = [
            (info, image(colour, "rgb8"), image(depth_mm, "16UC1"))
            for _, colour, depth_mm in filmed(view, FILMED, args.rate)
        ]
        for reliability in (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT):
            result = measure(frames + frames[-2:0:-1], reliability, args)
            print(f"{width} x {height}, {reliability.name.lower()}: {result}", flush=True)


if __name__ == "__main__":
    main()
