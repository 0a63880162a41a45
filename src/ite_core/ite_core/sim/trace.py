"""The record of one episode, sampled at the end of each control period."""

from dataclasses import dataclass

import numpy as np

FALL_TILT_RAD = np.radians(60)


@dataclass(frozen=True)
class Trace:
    """The episode starts at x = y = 0, facing along x."""

    times_s: np.ndarray  # (n,)
    positions_m: np.ndarray  # (n, 3)
    quaternions: np.ndarray  # (n, 4), x y z w
    angles_rad: np.ndarray  # (n, joints), the true ones from the stance: an encoder misses offsets
    velocities_rad_s: np.ndarray  # (n, joints)
    torques_nm: np.ndarray  # (n, joints)
    foot_forces_n: np.ndarray  # (n, legs), along the ground's normal
    # (n, joints), over the period. A current is (torque - damping * velocity) / the described
    # stall torque, and 0 in a servo without power.
    mean_square_currents: np.ndarray

    @property
    def speed(self) -> float:
        """Mean forward speed, m/s."""
        return float(self.positions_m[-1, 0] / self.times_s[-1])

    @property
    def contacts(self) -> np.ndarray:
        return self.foot_forces_n > 0

    @property
    def duty_factors(self) -> np.ndarray:
        """The share of the time that each foot bears weight."""
        return self.contacts.mean(axis=0)

    @property
    def tilts_rad(self) -> np.ndarray:
        """The angle between the body's z axis and the ground's."""
        x, y = self.quaternions[:, 0], self.quaternions[:, 1]
        return np.arccos(np.clip(1 - 2 * (x * x + y * y), -1, 1))

    @property
    def fell(self) -> bool:
        return bool(self.tilts_rad.max() > FALL_TILT_RAD)
