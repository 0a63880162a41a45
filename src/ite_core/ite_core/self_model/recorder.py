"""The last minute of a robot's goals and senses, taken as they come."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.self_model.recording import MAX_SAMPLES, MAX_SECONDS, Recording

# Faster streams are thinned out, so that MAX_SAMPLES last for MAX_SECONDS.
_CLOSEST_S = MAX_SECONDS / MAX_SAMPLES
# A stamp this far in the past means that the clock was set back, and not that a message was late.
_CLOCK_JUMP_S = 2.0
# No joint turns this far and no load is this large: such a reading is garbled.
_ABSURD = 10.0
_FARTHEST_M = 10_000.0


class MotionRecorder:
    """Its memory is bounded. All stamps are seconds on one clock; angles are from the stance."""

    def __init__(self, robot: Robot) -> None:
        self._joint_count = robot.joint_count
        self._goals: deque[np.ndarray] = deque(maxlen=MAX_SAMPLES)  # rows start with their time
        self._joints: deque[np.ndarray] = deque(maxlen=MAX_SAMPLES)
        self._poses: deque[np.ndarray] = deque(maxlen=MAX_SAMPLES)
        self.clear()

    def clear(self) -> None:
        for stream in (self._goals, self._joints, self._poses):
            stream.clear()
        self._last_read_rad = np.full(self._joint_count, np.nan)
        self._limp = np.zeros(self._joint_count, dtype=bool)

    def add_goals(self, time_s: float, goals_rad: ArrayLike) -> None:
        """The goals as they were sent. A servo that was sent none has NaN, and keeps its last."""
        goals = self._per_joint(goals_rad, "goals")
        held = self._goals[-1][1:] if self._goals else np.nan_to_num(self._last_read_rad)
        self._add(self._goals, time_s, np.where(np.isnan(goals), held, goals))

    def add_joints(
        self,
        time_s: float,
        angles_rad: ArrayLike,
        loads: ArrayLike | None = None,
        silent: ArrayLike | None = None,
    ) -> None:
        """NaN stands for what was not read just now. `loads` are signed shares of stall current.

        `silent` marks the servos that do not answer, or have no torque; None changes nothing.
        """
        angles = self._per_joint(angles_rad, "angles")
        loads = np.full_like(angles, np.nan) if loads is None else self._per_joint(loads, "loads")
        known = np.where(np.isnan(angles), self._last_read_rad, angles)
        self._add(self._joints, time_s, angles, loads, known)
        self._last_read_rad = known
        if silent is not None:
            self._limp = self._per_joint(silent, "flags") > 0

    def add_pose(self, time_s: float, position_m: ArrayLike, quaternion: ArrayLike) -> None:
        """The body's pose, stamped when it was seen. One that is not valid counts as dropped."""
        position, turn = np.asarray(position_m, dtype=float), np.asarray(quaternion, dtype=float)
        if position.shape != (3,) or turn.shape != (4,):
            raise IteError("a pose is a position x y z and a quaternion x y z w")
        if np.isfinite(position).all() and 0.5 < (norm := math.hypot(*turn)) < 2:
            self._add(self._poses, time_s, position, turn / norm)

    def last(self, seconds: float, since_s: float | None = None) -> Recording:
        """The newest `seconds`, but nothing from before `since_s`, such as the time of a damage."""
        count = self._joint_count
        streams = (self._goals, self._joints, self._poses)
        end_s = max((stream[-1][0] for stream in streams if stream), default=0.0)
        start_s = max(end_s - min(seconds, MAX_SECONDS), -math.inf if since_s is None else since_s)
        goals = _rows_from(self._goals, start_s, 1 + count)
        # Starting as a goal is sent puts the simulation's ticks on the driver's cycles.
        soon = goals[(goals[:, 0] > start_s - 1e-6) & (goals[:, 0] < start_s + 0.1), 0]
        if len(goals):
            start_s = soon[0] if len(soon) else max(start_s, goals[0, 0])
        joints = _rows_from(self._joints, start_s + 1e-6, 1 + 3 * count)
        start_angles = joints[0, 1 + 2 * count :] if len(joints) else self._last_read_rad
        goals = _rows_from(self._goals, start_s + 1e-6, 1 + count)
        poses = _rows_from(self._poses, start_s, 8)
        joints, poses = (rows[rows[:, 0] >= start_s] for rows in (joints, poses))
        if len(poses):
            poses[:, 1:4] -= poses[0, 1:4].copy()
        poses = poses[(abs(poses[:, 1:4]) < _FARTHEST_M).all(axis=1)]
        return Recording(
            start_angles,
            self._limp,
            np.maximum(goals[:, 0] - start_s, 0.0),
            goals[:, 1:],
            joints[:, 0] - start_s,
            joints[:, 1 : 1 + count],
            joints[:, 1 + count : 1 + 2 * count],
            poses[:, 0] - start_s,
            poses[:, 1:4],
            poses[:, 4:],
        )

    def _per_joint(self, values: ArrayLike, name: str) -> np.ndarray:
        array = np.asarray(values, dtype=float)
        if array.shape != (self._joint_count,):
            raise IteError(f"the robot has {self._joint_count} joints, but got {array.size} {name}")
        return np.where(abs(array) < _ABSURD, array, np.nan)

    def _add(self, stream: deque[np.ndarray], time_s: float, *values: np.ndarray) -> None:
        if stream and time_s < stream[-1][0] - _CLOCK_JUMP_S:
            self.clear()
        if not math.isfinite(time_s) or (stream and time_s < stream[-1][0]):
            return
        # The newest row always counts: a goal that was skipped might be the last one sent.
        if len(stream) > 1 and stream[-1][0] - stream[-2][0] < _CLOSEST_S:
            stream.pop()
        stream.append(np.concatenate([[time_s], *values]))


def _rows_from(stream: deque[np.ndarray], start_s: float, width: int) -> np.ndarray:
    """The rows after `start_s`, and the last one up to it."""
    rows = []
    for row in reversed(stream):
        rows.append(row)
        if row[0] <= start_s:
            break
    return np.array(rows[::-1]).reshape(len(rows), width)
