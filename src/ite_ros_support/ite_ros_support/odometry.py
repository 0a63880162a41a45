"""A body's pose as ROS expects it: on `odom`, and on /tf with a footprint on the floor."""

import math
from dataclasses import dataclass

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ite_ros_support.conversions import to_pose, to_vector
from ite_ros_support.stride_mean import StrideMean
from ite_ros_support.ticker import StampedPublisher


@dataclass(frozen=True)
class FrameNames:
    odom: str = "odom"
    base: str = "base_link"

    @property
    def footprint(self) -> str:
        """With the base's prefix, if it has one, as in robot1/base_link."""
        prefix, name, _ = self.base.rpartition("base_link")
        return (prefix if name else self.base[: self.base.rfind("/") + 1]) + "base_footprint"


class OdometryTopics:
    def __init__(
        self, node: Node, odom: StampedPublisher, names: FrameNames, *, publish_tf: bool = True
    ) -> None:
        self._odom, self._names = odom, names
        self._tf = node.create_publisher(TFMessage, "/tf", 100) if publish_tf else None

    def publish(
        self,
        stamp: Time,
        pose: np.ndarray,
        covariance: np.ndarray,
        mean: StrideMean,
        height_m: float,
    ) -> None:
        """`pose` is the body's in a level frame, and `height_m` is above the floor."""
        names, message = self._names, Odometry(child_frame_id=self._names.base)
        message.header.stamp, message.header.frame_id = stamp, names.odom
        message.pose.pose = to_pose(pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat())
        message.pose.covariance = covariance.flatten()
        message.twist.twist.linear = to_vector(mean.twist[:3])
        message.twist.twist.angular = to_vector(mean.twist[3:])
        message.twist.covariance = mean.covariance.flatten()
        self._odom.publish(message)
        if self._tf is None:
            return
        links = [(names.odom, names.base, pose)]
        if names.footprint != names.base:
            links.append((names.base, names.footprint, footprint_in_body(pose, height_m)))
        self._tf.publish(TFMessage(transforms=[_transform(stamp, *link) for link in links]))


def footprint_in_body(pose: np.ndarray, height_m: float) -> np.ndarray:
    """Straight below the body, with its heading and without its roll and pitch (REP 120)."""
    yaw_rad, to_body = math.atan2(pose[1, 0], pose[0, 0]), pose[:3, :3].T
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    footprint = np.eye(4)
    footprint[:3] = to_body @ np.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 1, -height_m]])
    return footprint


def _transform(stamp: Time, parent: str, child: str, pose: np.ndarray) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = stamp, parent
    message.transform.translation = to_vector(pose[:3, 3])
    turn = message.transform.rotation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
    return message
