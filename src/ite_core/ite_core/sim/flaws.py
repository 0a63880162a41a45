"""Faults that `Mechanics` cannot express, so that no self-model can fit them exactly.

Only PyBullet and MuJoCo play them. They show how the recovery fares when its model is wrong.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from xml.etree.ElementTree import fromstring, tostring

import numpy as np

from ite_core.robot.damage import Damage
from ite_core.robot.description import JOINT_KINDS
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.urdf import spaced, to_urdf
from ite_core.sim.terrain import GRAVITY_M_S2

_DRAG_FRICTION = 0.6
# Below this speed the cord slackens, so that the pull has no jump at rest.
_DRAG_SLACK_M_S = 0.03


@dataclass(frozen=True)
class Backlash:
    """Worn gears: the joint turns freely through `play_deg`, and its encoder does not notice."""

    leg: int
    joint: int
    play_deg: float

    def __str__(self) -> str:
        return f"leg{self.leg}.{JOINT_KINDS[self.joint]}:backlash={self.play_deg:g}"


@dataclass(frozen=True)
class BentThigh:
    """The thigh is bent sideways at its middle, so the knee leaves the leg's plane."""

    leg: int
    bend_deg: float

    def __str__(self) -> str:
        return f"leg{self.leg}:bent={self.bend_deg:g}"


@dataclass(frozen=True)
class DraggedWeight:
    """A weight on a cord from the body's rear edge; `side` runs from -1 (right) to 1 (left)."""

    mass_kg: float
    side: float = 0.0

    def __str__(self) -> str:
        return f"body:drag={self.mass_kg:g}@{self.side:g}"

    def anchor_m(self, mechanics: Mechanics) -> np.ndarray:
        return np.multiply(mechanics.robot.body.size_m, (-0.5, self.side / 2, 0.0))

    def pull_n(self, anchor_velocity_m_s: np.ndarray) -> np.ndarray:
        """F = -mu m g v / |v|, along the ground."""
        sliding = anchor_velocity_m_s * (1.0, 1.0, 0.0)
        speed = max(math.hypot(sliding[0], sliding[1]), _DRAG_SLACK_M_S)
        return sliding * (-_DRAG_FRICTION * self.mass_kg * GRAVITY_M_S2 / speed)


Flaw = Backlash | BentThigh | DraggedWeight
Fault = Damage | Flaw


def half_play_rad(faults: Iterable[Fault], joint_count: int) -> np.ndarray:
    half = np.zeros(joint_count)
    for fault in faults:
        if isinstance(fault, Backlash):
            half[3 * fault.leg + fault.joint] += math.radians(fault.play_deg) / 2
    return half


def flawed_urdf(mechanics: Mechanics, faults: Iterable[Fault]) -> str:
    """The robot's URDF, with the knees of bent thighs moved and turned."""
    root = fromstring(to_urdf(mechanics))
    origins = {joint.get("name"): joint.find("origin") for joint in root.iter("joint")}
    for bent in (fault for fault in faults if isinstance(fault, BentThigh)):
        origin = origins.get(mechanics.robot.joint_names[3 * bent.leg + 2])
        if origin is None:  # the leg is gone
            continue
        bend = math.radians(bent.bend_deg)
        x, y, z = map(float, origin.get("xyz", "0 0 0").split())
        roll, pitch, yaw = map(float, origin.get("rpy", "0 0 0").split())
        knee = complex(x, y) * (1 + complex(math.cos(bend), math.sin(bend))) / 2
        origin.set("xyz", spaced((knee.real, knee.imag, z)))
        origin.set("rpy", spaced((roll, pitch, yaw + bend)))
    return tostring(root, encoding="unicode")
