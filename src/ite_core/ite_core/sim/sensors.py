"""What a physical robot would know of a simulated one: camera odometry and the servos' replies."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.sim.stepped import SteppedRobot


class PoseReading(NamedTuple):
    time_s: float  # when it was taken, by the camera's clock
    position_m: np.ndarray
    quaternion: np.ndarray  # x y z w


class JointReading(NamedTuple):
    """NaN stands for what was not read."""

    time_s: float
    angles_rad: np.ndarray
    loads: np.ndarray  # signed shares of the stall current, as the driver reports them
    silent: np.ndarray


@dataclass(frozen=True)
class SensorQuality:
    """The defaults are a little worse than our odometry on the simulated camera, and an MX-28."""

    pose_rate_hz: float = 15.0
    pose_delay_s: tuple[float, float] = (0.05, 0.1)  # from the exposure until the pose is known
    clock_error_s: float = 0.01  # the camera's stamps are off by up to this
    dropped_share: float = 0.08
    position_noise_m: float = 0.002
    attitude_noise_rad: float = math.radians(0.2)
    scale_error: float = 0.01
    position_walk_m: float = 0.002  # random walks, after one second
    attitude_walk_rad: float = math.radians(0.15)
    attitude_drift_rad_s: float = math.radians(0.04)
    encoder_step_rad: float = 2 * math.pi / 4096
    load_noise: float = 0.02
    reads_load: bool = True
    read_share: float = 1.0  # the chance that a servo is read in a cycle


TYPICAL = SensorQuality()


class Sensors:
    """Call `poses` and `joints` after each control period. Poses start in the world's frame."""

    def __init__(
        self, simulated: SteppedRobot, seed: int = 0, quality: SensorQuality = TYPICAL
    ) -> None:
        self._simulated, self._quality = simulated, quality
        self._pose_rng, self._joint_rng = np.random.default_rng([seed, 15]).spawn(2)
        rng = self._pose_rng
        self._scale = 1 + quality.scale_error * rng.standard_normal()
        self._drift_rad_s = quality.attitude_drift_rad_s * rng.standard_normal(3)
        self._clock_error_s = quality.clock_error_s * rng.uniform(-1, 1)
        self._frame_error = Rotation.identity()
        self._true_m = self._believed_m = simulated.pose()[0]
        self._taken_s = self._due_s = simulated.time_s
        self._in_flight: deque[tuple[float, PoseReading]] = deque()

    def poses(self) -> list[PoseReading]:
        """The poses that have arrived since the last call, oldest first."""
        now_s, period_s = self._simulated.time_s, 1 / self._quality.pose_rate_hz
        if now_s >= self._due_s:
            self._due_s = max(self._due_s, now_s - period_s) + period_s
            reading = self._take_pose(now_s)
            delay_s = self._pose_rng.uniform(*self._quality.pose_delay_s)
            if self._pose_rng.random() >= self._quality.dropped_share:
                self._in_flight.append((now_s + delay_s, reading))
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= now_s:
            arrived.append(self._in_flight.popleft()[1])
        return arrived

    def joints(self) -> JointReading:
        quality, rng, simulated = self._quality, self._joint_rng, self._simulated
        angles, loads = simulated.servo_states()[0], simulated.currents()
        angles = np.round(angles / quality.encoder_step_rad) * quality.encoder_step_rad
        loads = loads + quality.load_noise * rng.standard_normal(loads.size)
        unread = simulated.silent | (rng.random(angles.size) >= quality.read_share)
        angles[unread] = np.nan
        loads[unread | (not quality.reads_load)] = np.nan
        return JointReading(simulated.time_s, angles, loads, simulated.silent)

    def _take_pose(self, now_s: float) -> PoseReading:
        """Odometry adds up motions, so an error of its attitude turns all the motion after it."""
        quality, span_s = self._quality, now_s - self._taken_s
        walk, wander, jitter, shake = self._pose_rng.standard_normal((4, 3))
        position, quaternion = self._simulated.pose()
        turn = self._drift_rad_s * span_s + quality.attitude_walk_rad * math.sqrt(span_s) * wander
        self._frame_error = Rotation.from_rotvec(turn) * self._frame_error
        moved_m = self._scale * self._frame_error.apply(position - self._true_m)
        self._believed_m = (
            self._believed_m + moved_m + quality.position_walk_m * math.sqrt(span_s) * walk
        )
        self._true_m, self._taken_s = position, now_s
        noise = Rotation.from_rotvec(quality.attitude_noise_rad * shake)
        return PoseReading(
            now_s + self._clock_error_s,
            self._believed_m + quality.position_noise_m * jitter,
            (noise * self._frame_error * Rotation.from_quat(quaternion)).as_quat(),
        )
