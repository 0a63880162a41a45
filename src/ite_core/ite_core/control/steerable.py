"""A gait that can be steered: one pattern of footfalls, and a stroke for each way to move."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import angle_table
from ite_core.robot.description import Robot
from ite_core.robot.mechanics import Mechanics


@dataclass(frozen=True, eq=False)
class SteerableGait:
    """goals = stepping + control . strokes, for a control (forward, sideways, turn) in [-1, 1].

    With a control of zero the robot steps on the spot. The goals are linear in the control, so
    steering never makes a joint jump.
    """

    stepping_rad: np.ndarray  # (slots, joints)
    strokes_rad: np.ndarray  # (3, slots, joints)

    @classmethod
    def of_oscillator(cls, params: ArrayLike, robot: Robot) -> Self:
        """The control (1, 0, 0) plays exactly this gait. A turn shrinks one side's hip swing."""
        table = angle_table(params, robot)
        forward = table * (np.arange(table.shape[1]) % 3 == 0)
        turn = -forward * np.repeat(Mechanics.of(robot).sides, 3)
        return cls(table - forward, np.stack([forward, np.zeros_like(table), turn]))

    def table(self, control: ArrayLike) -> np.ndarray:
        """One stride of goals, (..., slots, joints), for controls of shape (..., 3)."""
        return self.stepping_rad + np.tensordot(np.asarray(control), self.strokes_rad, axes=1)
