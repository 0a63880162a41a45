"""The joint angles wanted at each instant: a gait or a pose, and the blend that leads to it."""

import numpy as np

from ite_core.control.oscillator import JOINTS, SLOTS, slot_at

STANDING = np.zeros((SLOTS, JOINTS))


def ease(progress: float) -> float:
    """Smoothstep: from 0 to 1, starting and ending at rest."""
    x = min(max(progress, 0.0), 1.0)
    return x * x * (3 - 2 * x)


class Motion:
    """A blend starts from the angles of that instant, so it may interrupt another, and it stays
    between them and the target, so it keeps within the joint limits."""

    def __init__(self, limits_rad: np.ndarray) -> None:
        self._low_rad, self._high_rad = limits_rad.T
        self._table = STANDING
        self._angles_rad = self._from_rad = np.zeros(JOINTS)
        self._start_s, self._duration_s = 0.0, 0.0
        self.blending = False

    def blend_to(
        self,
        table: np.ndarray,
        start_s: float,
        duration_s: float,
        from_rad: np.ndarray | None = None,
    ) -> None:
        """`table` is a period of angles, or one pose."""
        table = np.broadcast_to(table, STANDING.shape)
        self._table = np.clip(table, self._low_rad, self._high_rad)
        self._from_rad = self._angles_rad if from_rad is None else from_rad
        self._start_s, self._duration_s = start_s, duration_s
        self.blending = True

    def angles(self, now_s: float) -> np.ndarray:
        self._angles_rad = self._table[slot_at(now_s)]
        elapsed_s = now_s - self._start_s
        self.blending = self.blending and elapsed_s < self._duration_s - 1e-6
        if self.blending:
            weight = ease(elapsed_s / self._duration_s)
            self._angles_rad = self._from_rad + weight * (self._angles_rad - self._from_rad)
        return self._angles_rad
