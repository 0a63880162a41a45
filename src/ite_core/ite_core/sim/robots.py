"""Many variants of one robot, as stacked arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.robot.mechanics import Mechanics


@dataclass
class Robots:
    """The values of `Mechanics`, with a leading axis of n robots. Change the arrays in place.

    What is not listed here, such as the stance and the limits, is `base`'s for all of them.
    """

    base: Mechanics
    body_mass_kg: np.ndarray  # (n,)
    friction: np.ndarray
    stall_torque_nm: np.ndarray
    stiffness_nm_per_rad: np.ndarray
    damping_nm_s_per_rad: np.ndarray
    armature_kg_m2: np.ndarray
    dry_friction_nm: np.ndarray
    latency_s: np.ndarray  # the batch engine also takes one for each leg, (n, legs)
    present: np.ndarray  # (n, legs); False alone takes a leg off
    yaws_rad: np.ndarray
    foot_forward_m: np.ndarray
    hips_m: np.ndarray  # (n, legs, 3)
    lengths_m: np.ndarray
    masses_kg: np.ndarray
    powered: np.ndarray  # (n, joints); False alone makes a joint limp
    strength: np.ndarray
    stuck_rad: np.ndarray
    offset_rad: np.ndarray

    @classmethod
    def of(cls, robots: "Mechanics | Sequence[Mechanics] | Robots") -> "Robots":
        if isinstance(robots, Robots):
            return robots
        listed = [robots] if isinstance(robots, Mechanics) else robots
        if not listed or any(one.robot != listed[0].robot for one in listed[1:]):
            raise IteError("give one or more robots, all of the same description")
        columns = (
            np.array([getattr(one, name) for one in listed], bool if name in _FLAGS else float)
            for name in _STACKED
        )
        return cls(listed[0], *columns)

    @classmethod
    def copies(cls, mechanics: Mechanics, count: int) -> "Robots":
        return cls.of(mechanics).take(np.zeros(count, int))

    def __len__(self) -> int:
        return len(self.friction)

    def take(self, rows: ArrayLike) -> "Robots":
        """A copy of these rows, which may repeat."""
        return Robots(self.base, *(getattr(self, name)[np.asarray(rows)] for name in _STACKED))

    def mechanics(self, row: int) -> Mechanics:
        one = self.base.copy()
        for name in _STACKED:
            value = getattr(self, name)[row]
            setattr(one, name, value.copy() if value.ndim else float(value))
        one.masses_kg *= one.present[:, None]
        one.powered &= np.repeat(one.present, 3)
        one.strength *= one.powered
        return one


_STACKED = tuple(field.name for field in fields(Robots))[1:]
_FLAGS = ("present", "powered")
