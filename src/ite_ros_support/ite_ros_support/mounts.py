"""Where the sensors sit on the body, and an IMU's readings in the body's axes. Imports no ROS."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.errors import IteError

_MOST_FRAMES = 2000
_COLOUR_WORDS = ("color", "rgb", "left")


class ImuReading(NamedTuple):
    """In the body's axes. What the IMU does not give is None."""

    time_s: float
    rate_rad_s: np.ndarray | None
    force_m_s2: np.ndarray | None  # 9.81 upwards at rest
    attitude: np.ndarray | None  # the body's 3 x 3 rotation in a level frame


class Mounts:
    """The fixed transforms heard on /tf_static, and the description's camera mount."""

    def __init__(self, base_frame: str, optical_pose: np.ndarray | None) -> None:
        self._base_frame, self._optical_pose = base_frame.lstrip("/"), optical_pose
        self._parents: dict[str, tuple[str, np.ndarray]] = {}
        self._axes: dict[str, np.ndarray] = {}

    def hear(self, message: Any) -> None:
        """Take a tf2_msgs/TFMessage."""
        self._axes.clear()
        for each in message.transforms:
            child, pose = each.child_frame_id.lstrip("/"), np.eye(4)
            shift, turn = _vector(each.transform.translation), _matrix(each.transform.rotation)
            has_room = child in self._parents or len(self._parents) < _MOST_FRAMES
            if shift is not None and turn is not None and has_room:
                pose[:3, :3], pose[:3, 3] = turn, shift
                self._parents[child] = each.header.frame_id.lstrip("/"), pose

    def pose_in(self, reference: str, frame: str) -> np.ndarray | None:
        """The 4 x 4 pose of `frame` in `reference`, if fixed transforms link the two."""
        (root, pose), (other_root, other) = self._from_root(frame), self._from_root(reference)
        return np.linalg.inv(other) @ pose if root == other_root else None

    def imu_reading(self, message: Any) -> ImuReading:
        """From a sensor_msgs/Imu. Raises IteError if its frame cannot be placed on the body."""
        name, stamp = message.header.frame_id.lstrip("/"), message.header.stamp
        if name not in self._axes:
            self._axes = {name: self._place(name)}
        axes = self._axes[name]
        rate, force = _vector(message.angular_velocity), _vector(message.linear_acceleration)
        # REP 145: a covariance that starts with -1 marks what the sensor does not give.
        has_rate = message.angular_velocity_covariance[0] >= 0
        has_force = message.linear_acceleration_covariance[0] >= 0
        attitude = _matrix(message.orientation) if message.orientation_covariance[0] >= 0 else None
        # Drivers without a filter also leave the orientation at its default, unmarked.
        is_default = message.orientation.w == 1 and not message.orientation_covariance[0]
        return ImuReading(
            stamp.sec + stamp.nanosec / 1e9,
            axes @ rate if has_rate and rate is not None else None,
            axes @ force if has_force and force is not None and force.any() else None,
            None if attitude is None or is_default else attitude @ axes.T,
        )

    def _place(self, frame: str) -> np.ndarray:
        """The rotation from the frame's axes to the body's."""
        if (pose := self.pose_in(self._base_frame, frame or self._base_frame)) is not None:
            return pose[:3, :3]
        if self._optical_pose is not None:
            # A camera's driver links its IMU to its lenses, though seldom to the robot.
            lenses = sorted(name for name in self._parents if "optical" in name)
            lenses = [name for name in lenses if any(word in name for word in _COLOUR_WORDS)]
            for lens in [*lenses, *[frame] * ("optical" in frame)]:
                if (pose := self.pose_in(lens, frame)) is not None:
                    return self._optical_pose[:3, :3] @ pose[:3, :3]
        raise IteError(
            f"the IMU's frame {frame[:80]!r} is not linked to {self._base_frame} or to the camera: "
            "publish its mount on /tf_static"
        )

    def _from_root(self, frame: str) -> tuple[str, np.ndarray]:
        frame, pose, seen = frame.lstrip("/"), np.eye(4), set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose


def _vector(vector: Any) -> np.ndarray | None:
    values = (vector.x, vector.y, vector.z)
    return np.array(values) if math.isfinite(sum(values)) else None


def _matrix(quaternion: Any) -> np.ndarray | None:
    values = (quaternion.x, quaternion.y, quaternion.z, quaternion.w)
    return Rotation.from_quat(values).as_matrix() if 0.5 < math.hypot(*values) < 2 else None
