"""Keeping the odometry's frame level, and the body's height true, by gravity and by the floor.

The floor is a landmark: a slow disagreement with it is the tracker's drift, and is taken back.
A quick and lasting one is new ground, such as a ramp, and is kept.
"""

import math

import numpy as np

from ite_odometry.body.imu import Felt
from ite_odometry.tracking import rigid

UP = np.array([0.0, 0.0, 1.0])
# A slope is taken for level below the first, and for real above the second. An accelerometer's
# bias alone would make the robot climb 5 mm a metre.
_FLAT_RAD, _SLOPED_RAD = math.radians(1.0), math.radians(1.5)
_NEW_GROUND_RAD, _NEW_GROUND_SHARE = math.radians(2.0), 0.12  # the second of the camera's height
_NEW_GROUND_S = 0.5
_DRIFT_RAD_S = math.radians(0.2)  # several times the tracker's
_REPAIR_RAD_S, _REPAIR_M_S = math.radians(10.0), 0.2  # after a loss; the pose must not jump
_FOLLOW_S, _REPAIR_S = 1.0, 0.2
_GRAVITY_S = 2.0  # of each of two filters, which take the gait's jolts out
_FORGET_S = 5.0
_TILT_STD_RAD = {"imu": _FLAT_RAD, "floor": math.radians(3.0)}


class Leveller:
    """Gives each step of the body a nudge. `pose` is the body's in the level frame."""

    def __init__(self, standing_height_m: float, camera_m: np.ndarray) -> None:
        self.pose = np.eye(4)
        self._standing_height_m, self._camera_m = standing_height_m, camera_m
        self.normal, self._ground_m = UP, np.zeros(3)  # the floor, and a point on it
        self._has_ground = self._is_started = self._is_sloped = False
        self._is_unsure = False  # a disagreement with the floor is the tracker's fault
        self._gravity = np.zeros((2, 3))
        self._felt_s = self._odd_s = self._last_tilt_rad = 0.0
        self._unfelt_s = self._unseen_s = math.inf

    def resume(self, pose: np.ndarray, normal: np.ndarray) -> None:
        self.pose, self.normal, self._is_started, self._is_unsure = pose, normal, True, True

    @property
    def source(self) -> str:
        if self._unfelt_s < _FORGET_S and self._felt_s >= _GRAVITY_S:
            return "imu"
        return "floor" if self._unseen_s < _FORGET_S else "none"

    @property
    def tilt_std_rad(self) -> float | None:
        """Of the frame's vertical. Without an IMU, the first floor may itself have sloped."""
        return _TILT_STD_RAD.get(self.source)

    @property
    def slope_rad(self) -> float | None:
        """Of the floor in view, as measured: also one that is too slight to be kept."""
        up = self._gravity[1] if self.source == "imu" else UP
        return _angle(self.normal, up) if self._unseen_s < _FORGET_S else None

    @property
    def height_m(self) -> float:
        """Of the body above the floor."""
        height_m = float((self.pose[:3, 3] - self._ground_m) @ self.normal / self.normal[2])
        # The floor in view lies ahead, and may be a step or a ramp that is not yet underfoot.
        is_underfoot = self._has_ground and 0 < height_m < 2 * self._standing_height_m
        return height_m if is_underfoot else self._standing_height_m

    def add(
        self,
        motion: np.ndarray,
        elapsed_s: float,
        floor: tuple[np.ndarray, float] | None,
        felt: Felt,
        *,
        is_lost: bool,
    ) -> None:
        """`floor` is its normal in the body's axes, and the camera's height above it."""
        self.pose = self.pose @ motion
        if not self._is_started:
            self._start(floor, felt)
        self._is_unsure |= is_lost
        self._unfelt_s, self._unseen_s = self._unfelt_s + elapsed_s, self._unseen_s + elapsed_s
        elapsed_s = min(elapsed_s, _REPAIR_S)
        if felt.force_m_s2 is not None:
            self._feel(felt.force_m_s2, felt.is_steady, elapsed_s)
        if floor is not None and not is_lost:
            self._see(self.pose[:3, :3] @ floor[0], floor[1], elapsed_s)
        if (up := self._vertical()) is not None:
            turn = self._turn(up, UP, elapsed_s / _FOLLOW_S, _REPAIR_RAD_S * elapsed_s)
            self.normal, self._gravity = turn @ self.normal, self._gravity @ turn.T
            self._ground_m = self.pose[:3, 3] + turn @ (self._ground_m - self.pose[:3, 3])

    def _start(self, floor: tuple[np.ndarray, float] | None, felt: Felt) -> None:
        self._is_started = True
        up = floor[0] if floor else UP
        if felt.force_m_s2 is not None and felt.is_steady:
            up = up if floor and _angle(up, felt.force_m_s2) < _SLOPED_RAD else felt.force_m_s2
        roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
        turns = ([0, 0, 0, 0, pitch, 0], [0, 0, 0, roll, 0, 0])
        self.pose = np.matmul(*(rigid.from_vector(np.array(turn, float)) for turn in turns))

    def _feel(self, force_m_s2: np.ndarray, is_steady: bool, elapsed_s: float) -> None:
        force_m_s2 = self.pose[:3, :3] @ force_m_s2
        if self._unfelt_s > _FORGET_S:
            self._gravity[:], self._felt_s = force_m_s2, _GRAVITY_S * is_steady
        self._unfelt_s, self._felt_s = 0.0, self._felt_s + elapsed_s
        if self._felt_s < _GRAVITY_S:  # a plain mean, until the filters have a start
            self._gravity += (force_m_s2 - self._gravity) * elapsed_s / max(self._felt_s, 1e-3)
        else:
            inputs = np.array([force_m_s2, self._gravity[0]])
            self._gravity += (inputs - self._gravity) * elapsed_s / _GRAVITY_S

    def _see(self, normal: np.ndarray, camera_height_m: float, elapsed_s: float) -> None:
        camera_m = self.pose[:3, :3] @ self._camera_m + self.pose[:3, 3]
        seen_m = camera_m - camera_height_m * normal
        if not self._has_ground:
            self.normal = self.normal if self._is_unsure else normal
            self._ground_m, self._has_ground = seen_m, True
        tilt_rad, rise_m = _angle(normal, self.normal), (seen_m - self._ground_m) @ self.normal
        # A ramp hinges somewhere ahead. A floor that swings about the camera is a slip.
        is_sudden = tilt_rad - self._last_tilt_rad > _NEW_GROUND_RAD / 2
        self._is_unsure |= is_sudden and abs(rise_m) < 0.5 * camera_height_m * tilt_rad
        self._last_tilt_rad, self._unseen_s = tilt_rad, 0.0
        misfit = max(tilt_rad / _NEW_GROUND_RAD, abs(rise_m) / camera_height_m / _NEW_GROUND_SHARE)
        self._is_unsure &= misfit > 0.1
        self._odd_s = self._odd_s + elapsed_s if misfit > 1 and not self._is_unsure else 0.0
        if self._odd_s > _NEW_GROUND_S:
            self.normal, self._ground_m = normal, seen_m
        if self._odd_s:
            return
        share = elapsed_s / (_REPAIR_S if self._is_unsure else _FOLLOW_S)
        most_rad_s = _REPAIR_RAD_S if self._is_unsure else _DRIFT_RAD_S
        self._turn(normal, self.normal, share, most_rad_s * elapsed_s)
        self._ground_m = seen_m - rise_m * self.normal
        most_m = _REPAIR_M_S * elapsed_s
        self.pose[:3, 3] -= min(max(share * rise_m, -most_m), most_m) * self.normal

    def _vertical(self) -> np.ndarray | None:
        """Where up is, if anything but the frame itself tells."""
        slope_rad = self.slope_rad
        if slope_rad is not None:
            self._is_sloped = slope_rad > (_FLAT_RAD if self._is_sloped else _SLOPED_RAD)
            if not self._is_sloped:
                return self.normal
        return self._gravity[1] if self.source == "imu" else None

    def _turn(
        self, start: np.ndarray, end: np.ndarray, share: float, most_rad: float
    ) -> np.ndarray:
        """Turn the body in place by a share of the turn from `start` to `end`."""
        axis = rigid.cross_matrix(start) @ end
        angle_rad = min(share * _angle(start, end), most_rad)
        vector = np.concatenate([np.zeros(3), axis * angle_rad / max(math.hypot(*axis), 1e-12)])
        turn = rigid.from_vector(vector)[:3, :3]
        self.pose[:3, :3] = turn @ self.pose[:3, :3]
        return turn


def _angle(one: np.ndarray, other: np.ndarray) -> float:
    return math.atan2(math.hypot(*(rigid.cross_matrix(one) @ other)), one @ other)
