"""Plays strides: the joint angles wanted at each instant, and the cross-fade between two strides.

A stride is a table of joint angles from the stance, one row for each equal share of the 1 s
period. A table of one row is a pose. The phase comes from the clock alone, so it never jumps.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import SLOTS, slot_at
from ite_core.errors import IteError

LONGEST_BLEND_S = 5.0
FASTEST_BLEND_RAD_S = 6.0  # about a servo's top speed


def ease(progress: float) -> float:
    """Smoothstep: from 0 to 1, starting and ending at rest."""
    x = min(max(progress, 0.0), 1.0)
    return x * x * (3 - 2 * x)


def check_stride(angles_rad: ArrayLike, joint_count: int) -> np.ndarray:
    """The table as (rows, joints), or an IteError. It may be given flat, row after row."""
    try:
        table = np.array(angles_rad, dtype=float)
    except (TypeError, ValueError):
        raise IteError("a stride must be a table of joint angles in radians") from None
    if table.ndim == 1 and table.size % joint_count == 0:
        table = table.reshape(-1, joint_count)
    if table.ndim != 2 or table.shape[1] != joint_count or not 1 <= len(table) <= SLOTS:
        raise IteError(
            f"a stride has 1 to {SLOTS} rows of {joint_count} joint angles, but "
            f"{' x '.join(map(str, table.shape)) or 1} were given"
        )
    wrong = table[~(np.abs(table) <= math.pi)]
    if wrong.size:
        shown = "NaN" if np.isnan(wrong[0]) else f"{wrong[0]:g}"
        raise IteError(f"a stride has the angle {shown}: each must lie between -pi and pi radians")
    return table


class Player:
    """Starts out standing. Its angles always keep within `limits_rad`, (joints, 2)."""

    def __init__(self, limits_rad: ArrayLike) -> None:
        self._low_rad, self._high_rad = np.asarray(limits_rad, dtype=float).T
        self._from_rad = self._to_rad = np.zeros((SLOTS, len(self._low_rad)))
        self._start_s = self.blend_s = 0.0
        self.blending = False  # as of the last call
        self.moving = False  # whether the stride that it plays, or blends to, is more than a pose

    def play(
        self,
        stride_rad: ArrayLike,
        now_s: float,
        blend_s: float,
        fastest_rad_s: float = FASTEST_BLEND_RAD_S,
    ) -> bool:
        """Cross-fade to this stride from whatever is playing, which plays on meanwhile.

        Repeating the present stride changes nothing, and returns False. The fade takes longer
        than `blend_s` if it would otherwise add a mean speed above `fastest_rad_s` to a joint.
        """
        table = _resampled(check_stride(stride_rad, len(self._low_rad)))
        table = np.clip(table, self._low_rad, self._high_rad)
        if np.array_equal(table, self._to_rad):
            return False
        # All tables share one period, so a fade that is cut short is itself a table.
        self._from_rad = self._from_rad + self._weight(now_s) * (self._to_rad - self._from_rad)
        self._to_rad, self._start_s = table, now_s
        self.blend_s = max(blend_s, float(np.abs(table - self._from_rad).max()) / fastest_rad_s)
        self.blending, self.moving = True, bool(np.ptp(table, axis=0).any())
        return True

    def start_at(self, pose_rad: ArrayLike) -> None:
        """Forget what was playing: the joints are here now, even if that is past a limit."""
        self._from_rad = self._to_rad = np.tile(np.asarray(pose_rad, dtype=float), (SLOTS, 1))
        self.blending = self.moving = False

    def angles(self, now_s: float) -> np.ndarray:
        slot, weight = slot_at(now_s), self._weight(now_s)
        self.blending = weight < 1
        if not self.blending:
            return self._to_rad[slot].copy()
        return self._from_rad[slot] + weight * (self._to_rad[slot] - self._from_rad[slot])

    def _weight(self, now_s: float) -> float:
        elapsed_s = now_s - self._start_s
        if not self.blending or elapsed_s >= self.blend_s - 1e-6:
            return 1.0
        return ease(elapsed_s / self.blend_s) if elapsed_s > 0 else 0.0


def _resampled(table: np.ndarray) -> np.ndarray:
    """With a row for every slot: straight lines between the given rows, and round to the first."""
    rows, shares = np.divmod(np.arange(SLOTS) * len(table), SLOTS)
    return table[rows] + (shares / SLOTS)[:, None] * (table[(rows + 1) % len(table)] - table[rows])
