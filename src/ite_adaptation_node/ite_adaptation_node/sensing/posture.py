"""Tells from the path whether the robot is tilted, on its back or in someone's hands."""

import math

import numpy as np

from ite_adaptation_node.sensing.track import Pose, Track
from ite_adaptation_node.settings import Settings

LEVEL_MEMORY_S = 10.0
GROUND_MEMORY_S = 120.0  # Long enough that the stance of one gait hardly moves it.
STEEPEST_START_DEG = 30.0
ON_ITS_BACK_DEG = 100.0
LIFT_WINDOWS_S = (0.5, 1.0, 2.0)
AT_REST_S = 1.0
AT_REST_M = 0.02


class Posture:
    def __init__(self, settings: Settings, track: Track) -> None:
        self._settings = settings
        self._track = track
        self._tilt_deg = 0.0
        self.tipped = False
        self._lift: tuple[np.ndarray, float] | None = None  # From where, and how high at most.
        self.reset_frame()

    def reset_frame(self) -> None:
        # Two running means of the body's z axis, a quick one for tilt and a slow one for distance.
        # The odometry's own z will not do: a camera's drifts by two or three degrees a minute.
        self._level = self.ground_normal = np.array([0.0, 0.0, 1.0])
        self._last_s: float | None = None

    def update(self, pose: Pose) -> None:
        if self._last_s is None and pose.up[2] > math.cos(math.radians(STEEPEST_START_DEG)):
            self._level = pose.up
        seconds = 0.0 if self._last_s is None else min(max(pose.time_s - self._last_s, 0.0), 0.5)
        self._last_s = pose.time_s
        self._tilt_deg = math.degrees(math.acos(min(max(pose.up @ self._level, -1.0), 1.0)))
        self.tipped = self._tilt_deg > self._settings.max_tilt_deg or (
            self.tipped and not self._has_settled(pose)
        )
        self._follow_height(pose)
        if not self.tipped and self._lift is None:
            self._level = _turned(self._level, pose.up, seconds / LEVEL_MEMORY_S)
            self.ground_normal = _turned(self.ground_normal, pose.up, seconds / GROUND_MEMORY_S)

    @property
    def lifted(self) -> bool:
        return self._lift is not None

    @property
    def on_its_back(self) -> bool:
        return self._tilt_deg > ON_ITS_BACK_DEG

    def assume_on_the_ground(self) -> None:
        """Take a person's word for it: a blinded odometry may not have seen it put down."""
        self._lift = None

    def _has_settled(self, pose: Pose) -> bool:
        earlier = self._track.at(pose.time_s - 0.3)
        return earlier is not None and earlier.up @ pose.up > math.cos(math.radians(5))

    def _follow_height(self, pose: Pose) -> None:
        if self._lift is None:
            if earlier := self._lifted_from(pose):
                self._lift = earlier.position_m, 0.0
            return
        floor_m, peak_m = self._lift
        height_m = float((pose.position_m - floor_m) @ self.ground_normal)
        self._lift = floor_m, max(peak_m, height_m)
        earlier = self._track.at(pose.time_s - AT_REST_S)
        at_rest = earlier is not None and math.dist(earlier.position_m, pose.position_m) < AT_REST_M
        if at_rest and height_m < 0.3 * max(peak_m, self._settings.lift_height_m):
            self._lift = None

    def _lifted_from(self, pose: Pose) -> Pose | None:
        for window_s in LIFT_WINDOWS_S:
            if earlier := self._track.at(pose.time_s - window_s):
                path_m = pose.position_m - earlier.position_m
                # Steeper than 45 degrees, which no slope or staircase that it can climb is.
                steep_m = math.hypot(*path_m) * math.sin(math.pi / 4)
                if path_m @ self.ground_normal > max(self._settings.lift_height_m, steep_m):
                    return earlier
        return None


def _turned(direction: np.ndarray, towards: np.ndarray, share: float) -> np.ndarray:
    turned = direction + share * (towards - direction)
    return turned / math.hypot(*turned)
