"""The simulator's true pose as `odom` and /tf, in the frame that the camera's odometry has."""

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation

from ite_core.sim.terrain import Terrain
from ite_ros_support.conversions import NS_PER_S, stamp_from_ns
from ite_ros_support.odometry import FrameNames, OdometryTopics
from ite_ros_support.stride_mean import StrideMean
from ite_ros_support.ticker import StampedPublisher


class TrueOdometry:
    def __init__(self, node: Node, terrain: Terrain) -> None:
        self.publisher = StampedPublisher(node.create_publisher(Odometry, "odom", 50))
        self._topics = OdometryTopics(node, self.publisher, FrameNames())
        # The simulator tilts gravity and not the floor; `odom` is level.
        self._level = Rotation.from_euler("y", -terrain.slope_deg, degrees=True).as_matrix()
        self._origin_m: np.ndarray | None = None
        self._mean = StrideMean()
        self._last: tuple[int, np.ndarray] | None = None

    def restart(self) -> None:
        """The body was put somewhere else, which must not count as speed."""
        self._last = None
        self._mean.clear()

    def publish(self, time_ns: int, position_m: np.ndarray, rotation: np.ndarray) -> None:
        if self._origin_m is None:
            self._origin_m = position_m
        pose = np.eye(4)
        pose[:3, :3] = self._level @ rotation
        pose[:3, 3] = self._level @ (position_m - self._origin_m)
        if self._last is not None:
            last_ns, last = self._last
            shift_m = (pose[:3, 3] - last[:3, 3]) @ (pose[:3, :3] + last[:3, :3]) / 2
            turn_rad = Rotation.from_matrix(last[:3, :3].T @ pose[:3, :3]).as_rotvec()
            motion = np.concatenate([shift_m, turn_rad])
            self._mean.add((time_ns - last_ns) / NS_PER_S, motion, np.zeros(6))
        self._last = time_ns, pose
        height_m = position_m[2] / self._level[2, 2]
        self._topics.publish(stamp_from_ns(time_ns), pose, np.zeros((6, 6)), self._mean, height_m)
