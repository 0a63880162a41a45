"""The ground: flat, a slope, or a staircase."""

import math
from dataclasses import dataclass

from ite_core.errors import IteError, unknown_choice
from ite_core.robot.description import Vector

GRAVITY_M_S2 = 9.81
MAX_SLOPE_DEG = 45.0


@dataclass(frozen=True)
class Stairs:
    """Steps that rise along x. The first edge lies `start_m` ahead of the body's centre."""

    rise_m: float
    tread_m: float
    width_m: float = 1.2
    start_m: float = 0.35
    steps: int = 20


# The three staircases of Pautrat et al. (2018).
STAIRCASES = {
    "easy": Stairs(0.04, 0.50),
    "medium": Stairs(0.05, 0.20),
    "hard": Stairs(0.075, 0.25),
}


@dataclass(frozen=True)
class Terrain:
    """A slope (positive: uphill along x) tilts gravity, so the ground stays the plane z = 0."""

    slope_deg: float = 0.0
    stairs: Stairs | None = None

    def __post_init__(self) -> None:
        if not abs(self.slope_deg) <= MAX_SLOPE_DEG:
            raise IteError(
                f"the slope is {self.slope_deg:g} degrees: it must lie within +-{MAX_SLOPE_DEG:g}"
            )

    @classmethod
    def named(cls, slope_deg: float = 0.0, stairs: str | None = None) -> "Terrain":
        if stairs and stairs not in STAIRCASES:
            raise unknown_choice("staircase", stairs, STAIRCASES)
        return cls(slope_deg, STAIRCASES[stairs] if stairs else None)

    @property
    def gravity_m_s2(self) -> tuple[float, float, float]:
        slope = math.radians(self.slope_deg)
        return -GRAVITY_M_S2 * math.sin(slope), 0.0, -GRAVITY_M_S2 * math.cos(slope)

    def boxes_m(self) -> list[tuple[Vector, Vector]]:
        """The centre and the half edges of each step."""
        if not (stairs := self.stairs):
            return []
        boxes = []
        for step in range(stairs.steps):
            # The top step runs on as a landing.
            depth_m = stairs.tread_m if step < stairs.steps - 1 else 10.0
            half = (depth_m / 2, stairs.width_m / 2, (step + 1) * stairs.rise_m / 2)
            boxes.append(((stairs.start_m + step * stairs.tread_m + half[0], 0.0, half[2]), half))
        return boxes


FLAT = Terrain()
