"""The robot's recent path, as any odometry source reports it."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

KEPT_S = 8.0
# A step beyond both is a relocalisation or a restart of the source, since no gait is that fast.
TOP_SPEED_M_S = 2.0
JITTER_M = 0.05


@dataclass(frozen=True)
class Pose:
    """The body's position, its x and z axes and the ground's normal, in the odometry's frame."""

    time_s: float
    position_m: np.ndarray
    forward: np.ndarray
    up: np.ndarray
    ground_normal: np.ndarray = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))

    @classmethod
    def of(
        cls, time_s: float, position_m: Sequence[float], quaternion_xyzw: Sequence[float]
    ) -> "Pose | None":
        """None if the numbers are no pose: NaN, infinite, or a quaternion of zeros."""
        norm = math.hypot(*quaternion_xyzw)
        if not all(map(math.isfinite, (*position_m, norm))) or norm < 0.5:
            return None
        x, y, z, w = (value / norm for value in quaternion_xyzw)
        forward = (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y))
        up = (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y))
        return cls(time_s, np.array(position_m, dtype=float), np.array(forward), np.array(up))

    @property
    def heading(self) -> np.ndarray:
        """The forward axis laid flat, so that a body's nodding does not count as progress."""
        flat = self.forward - (self.forward @ self.ground_normal) * self.ground_normal
        return flat / max(math.hypot(*flat), 1e-9)

    def to_world(self, in_body_axes: np.ndarray) -> np.ndarray:
        return in_body_axes @ np.array([self.forward, np.cross(self.up, self.forward), self.up])

    def speed_to(self, later: "Pose") -> float:
        """The mean speed from here to `later`, along the heading here."""
        progress_m = (later.position_m - self.position_m) @ self.heading
        return float(progress_m / (later.time_s - self.time_s))

    def sustained_speed_to(self, later: "Pose", strides: int) -> float:
        """The speed along the heading here if the stride to `later` were taken `strides` times.

        A damaged robot often strides on briskly, but in a circle.
        """
        # In the complex plane, stride k is the first one times turn^k.
        heading = self.heading
        plane = heading + 1j * np.cross(self.ground_normal, heading)
        stride_m = complex((later.position_m - self.position_m) @ plane)
        turn = complex(later.heading @ plane)
        progress_m = sum(stride_m * turn**k for k in range(strides)).real
        return progress_m / (strides * (later.time_s - self.time_s))


class Track:
    """The last seconds of unbroken path. A gap or a jump starts it anew and counts in `breaks`."""

    def __init__(self, kept_s: float = KEPT_S, longest_gap_s: float = 0.6) -> None:
        self.breaks = 0
        self._kept_s = kept_s
        self._longest_gap_s = longest_gap_s
        self._poses: deque[Pose] = deque()

    @property
    def latest(self) -> Pose | None:
        return self._poses[-1] if self._poses else None

    def add(self, pose: Pose) -> None:
        if last := self.latest:
            seconds = pose.time_s - last.time_s
            if -self._longest_gap_s < seconds <= 0:
                return  # A repeat or a straggler.
            step_m = np.linalg.norm(pose.position_m - last.position_m)
            jumped = step_m > JITTER_M + TOP_SPEED_M_S * seconds
            if jumped or abs(seconds) > self._longest_gap_s:
                self.cut()
        self._poses.append(pose)
        while self._poses[0].time_s < pose.time_s - self._kept_s:
            self._poses.popleft()

    def cut(self) -> None:
        self._poses.clear()
        self.breaks += 1

    def at(self, time_s: float) -> Pose | None:
        """The pose at `time_s`, interpolated; None outside the path."""
        if not self._poses or not self._poses[0].time_s <= time_s <= self._poses[-1].time_s:
            return None
        index = bisect_left(self._poses, time_s, key=lambda pose: pose.time_s)
        after = self._poses[index]
        if after.time_s == time_s:
            return after
        before = self._poses[index - 1]
        share = (time_s - before.time_s) / (after.time_s - before.time_s)
        position_m = before.position_m + share * (after.position_m - before.position_m)
        forward = before.forward + share * (after.forward - before.forward)
        up = before.up + share * (after.up - before.up)
        return Pose(time_s, position_m, forward, up, after.ground_normal)
