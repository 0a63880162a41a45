"""The simulated robot's true path, and the joints as the driver read them."""

import math
from collections.abc import Sequence

import numpy as np

from ite_core.robot.description import Robot
from ite_core.tasks.legged.pilot.stride_meter import StrideMeter


class Truth:
    def __init__(self, robot: Robot) -> None:
        self.now_s = 0.0
        self._robot = robot
        self._poses: list[np.ndarray] = []  # time, position, quaternion
        self._joints: list[np.ndarray] = []  # time, angles, loads
        self._joint_of = {name: joint for joint, name in enumerate(robot.urdf_names)}
        self._urdf_angles_rad = robot.to_urdf_angles(np.zeros(robot.joint_count))

    def add_pose(self, time_s: float, position_m: np.ndarray, quaternion: np.ndarray) -> None:
        self._poses.append(np.concatenate([[time_s], position_m, quaternion]))
        self.now_s = time_s

    def add_joints(
        self, time_s: float, names: Sequence[str], angles: Sequence[float], efforts: Sequence[float]
    ) -> None:
        """A joint that was not read keeps its angle, and has no load."""
        robot, read = self._robot, [self._joint_of[name] for name in names]
        loads = np.full(robot.joint_count, np.nan)
        self._urdf_angles_rad[read] = angles
        loads[read[: len(efforts)]] = np.divide(efforts, robot.servo.stall_torque_nm)
        angles_rad = robot.from_urdf_angles(self._urdf_angles_rad)
        self._joints.append(np.concatenate([[time_s], angles_rad, loads]))

    def poses(self, start_s: float, end_s: float) -> np.ndarray:
        """Rows of time, position and quaternion."""
        return _between(self._poses, start_s, end_s)

    def angles_rad(self, times_s: np.ndarray) -> np.ndarray:
        rows = np.array(self._joints)
        latest = np.maximum(np.searchsorted(rows[:, 0], times_s, side="right") - 1, 0)
        return rows[latest, 1 : 1 + self._robot.joint_count]

    def hottest_rms(self, start_s: float, end_s: float) -> float:
        squares = _between(self._joints, start_s, end_s)[:, 1 + self._robot.joint_count :] ** 2
        # The few readings of a servo that is about to go must not stand for the whole time.
        readings = np.isfinite(squares).sum(axis=0).max()
        return math.sqrt(np.nansum(squares, axis=0).max() / readings) if readings else math.nan

    def forward_speeds(self, start_s: float, end_s: float) -> np.ndarray:
        """Rows of a time, and the speed along the mean heading in the stride before it."""
        meter, speeds = StrideMeter(), []
        for row in self.poses(start_s - 0.1, end_s):
            meter.add(row[0], row[1:4], row[4:])
            if stride := meter.stride:
                speeds.append((stride.end_s, stride.twist[0]))
        return np.reshape(speeds, (-1, 2))

    def speed_along_first_heading(self, start_s: float, end_s: float) -> float:
        """As the paper measures a trial; NaN if it was not seen."""
        rows = self.poses(start_s - 1e-6, end_s + 1e-6)
        if len(rows) < 2:
            return math.nan
        (x, y, z, w), (seconds, *way_m) = rows[0, 4:], rows[-1, :3] - rows[0, :3]
        yaw_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return float((way_m[0] * math.cos(yaw_rad) + way_m[1] * math.sin(yaw_rad)) / seconds)


def _between(rows: list[np.ndarray], start_s: float, end_s: float) -> np.ndarray:
    table = np.array(rows, ndmin=2)
    return table[(table[:, 0] >= start_s) & (table[:, 0] <= end_s)]
