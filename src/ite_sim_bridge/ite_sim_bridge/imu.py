"""A cheap gyro and accelerometer at the body's centre, with noise and bias. Imports no ROS."""

import numpy as np
from scipy.spatial.transform import Rotation

GYRO_NOISE_RAD_S, GYRO_BIAS_RAD_S = 0.003, 0.005
ACCELEROMETER_NOISE_M_S2, ACCELEROMETER_BIAS_M_S2 = 0.05, 0.04
_BIAS_MEMORY_S = 300.0  # a bias wanders, as it does with the temperature
_GYRO_RANGE_RAD_S, _ACCELEROMETER_RANGE_M_S2 = 17.5, 78.5  # 1000 degrees a second, 8 g
_BIAS_STD = np.repeat([GYRO_BIAS_RAD_S, ACCELEROMETER_BIAS_M_S2], 3)
_NOISE_STD = np.repeat([GYRO_NOISE_RAD_S, ACCELEROMETER_NOISE_M_S2], 3)
_RANGE = np.repeat([_GYRO_RANGE_RAD_S, _ACCELEROMETER_RANGE_M_S2], 3)


class SimImu:
    """Each reading is the mean since the one before, as a chip's filter gives it."""

    def __init__(self, gravity_m_s2: tuple[float, float, float], seed: int = 0) -> None:
        self._up_m_s2 = -np.array(gravity_m_s2)
        self._rng = np.random.default_rng([seed, 1])
        self._bias = self._rng.normal(0.0, _BIAS_STD)
        self._last: tuple[float, np.ndarray, np.ndarray] | None = None

    def restart(self) -> None:
        """The body was put somewhere else, which is no motion that it would feel."""
        self._last = None

    def read(
        self, time_s: float, rotation: np.ndarray, velocity_m_s: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rate and specific force in the body's axes, from its rotation and world velocity."""
        last, self._last = self._last, (time_s, rotation, velocity_m_s)
        rate, force = np.zeros(3), self._up_m_s2 @ rotation
        if last is not None and time_s > last[0]:
            seconds = time_s - last[0]
            rate = Rotation.from_matrix(last[1].T @ rotation).as_rotvec() / seconds
            force = (self._up_m_s2 + (velocity_m_s - last[2]) / seconds) @ rotation
            kept = np.exp(-seconds / _BIAS_MEMORY_S)
            self._bias = kept * self._bias + self._rng.normal(0.0, _BIAS_STD * (1 - kept**2) ** 0.5)
        noisy = self._rng.normal(np.concatenate([rate, force]) + self._bias, _NOISE_STD)
        reading = np.clip(noisy, -_RANGE, _RANGE)
        return reading[:3], reading[3:]
