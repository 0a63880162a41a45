"""What the servos are told during an episode. Goals are joint angles, measured from the stance.

A goal is sent at the start of each control period (a tick), and holds until the next one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import CONTROL_PERIOD_S, PERIOD_S, angle_table, check_params
from ite_core.errors import IteError
from ite_core.robot.description import Robot


class Gaits:
    """Parameters of the oscillator, one gait a row."""

    def __init__(self, params: ArrayLike) -> None:
        try:
            self.params = np.asarray(params, dtype=float)
        except (TypeError, ValueError):
            raise IteError("gaits must be rows of numbers, all of one length") from None
        if self.params.ndim != 2 or not len(self.params):
            raise IteError(
                f"gaits must be a table with one gait a row, not of shape {self.params.shape}"
            )

    def __len__(self) -> int:
        return len(self.params)

    def check(self, robot: Robot) -> None:
        # The kernel indexes its waves without checks. The first bad row, if any, names the fault.
        within = ((self.params >= 0) & (self.params <= 1)).all(axis=1)
        check_params(self.params[np.argmin(within)], robot)

    def goals_at(self, row: int, ticks: np.ndarray, robot: Robot) -> np.ndarray:
        return Strides(angle_table(self.params[row], robot), dtype=float).goals_at(0, ticks, robot)


class _Tables:
    def __init__(self, goals_rad: ArrayLike, dtype: type = np.float32) -> None:
        try:
            goals: np.ndarray = np.ascontiguousarray(goals_rad, dtype=dtype)
        except (TypeError, ValueError):
            raise IteError("goals must be tables of numbers, all of one shape") from None
        if goals.ndim not in (2, 3) or not goals.size:
            raise IteError(f"goals must have the shape (tables, rows, joints), not {goals.shape}")
        self.goals_rad = goals.reshape(-1, *goals.shape[-2:])

    def __len__(self) -> int:
        return len(self.goals_rad)

    def check(self, robot: Robot) -> None:
        given, joints = self.goals_rad.shape[2], 3 * robot.leg_count
        if given != joints:
            raise IteError(f"the goals are for {given} joints, but {robot.name} has {joints}")
        if not np.isfinite(self.goals_rad).all():
            raise IteError("a goal is not a finite number")


class Strides(_Tables):
    """Periodic tables of goals, (n, slots, joints) or (slots, joints), interpolated linearly.

    Slot i stands at phase i / slots of the stride. `phase`, one for all or (n,), is the share of
    the stride at which the episode starts.
    """

    def __init__(
        self, goals_rad: ArrayLike, phase: ArrayLike = 0.0, *, dtype: type = np.float32
    ) -> None:
        super().__init__(goals_rad, dtype)
        if np.size(phase) not in (1, len(self)) or not np.isfinite(phase).all():
            raise IteError("give one finite start phase, or one for each table")
        self.phase = np.broadcast_to(np.ravel(phase) % 1.0, len(self))

    def goals_at(self, row: int, ticks: np.ndarray, robot: Robot) -> np.ndarray:
        table = self.goals_rad[row]
        places = np.round((self.phase[row] + ticks * CONTROL_PERIOD_S / PERIOD_S) * len(table), 9)
        slots, shares = np.floor(places).astype(int), places[:, None] % 1
        return table[slots % len(table)] * (1 - shares) + table[(slots + 1) % len(table)] * shares


class Recorded(_Tables):
    """Goals tick by tick, (n, ticks, joints) or (ticks, joints). The last row holds to the end."""

    def goals_at(self, row: int, ticks: np.ndarray, robot: Robot) -> np.ndarray:
        sequence = self.goals_rad[row]
        return sequence[np.clip(ticks, 0, len(sequence) - 1)].astype(float)


Motions = Gaits | Strides | Recorded


@dataclass(frozen=True)
class Start:
    """A robot in mid-walk: at rest, with its lowest point on the ground, facing along x.

    Each value is one for all episodes, or has a leading axis with one for each. The goals that
    are still on their way to the servos are the motion's own, where a standing robot's are zero.
    """

    angles_rad: ArrayLike  # (joints,) as the encoders read them; a jammed joint starts at its jam
    roll_pitch_rad: ArrayLike = (0.0, 0.0)
