"""Stuck and offset joints of the 8-joint arm."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError
from ite_core.tasks.arm.kinematics import ARM

_CONDITIONS = [
    *([f"joint{joint}:stuck=45"] for joint in (2, 3, 4, 5)),
    *([f"joint{joint}:offset=45"] for joint in (2, 3, 4, 5)),
    *(["joint2:stuck=45", f"joint{joint}:offset=45"] for joint in (3, 4, 5)),
    *(["joint2:offset=45", f"joint{joint}:stuck=45"] for joint in (3, 4, 5)),
]
PAPER_DAMAGES = {f"A{number}": texts for number, texts in enumerate(_CONDITIONS, start=1)}

_PATTERN = re.compile(r"joint(\d{1,3}):(stuck|offset)=([-+]?(?:\d+\.?\d*|\.\d+))", re.ASCII)


@dataclass(frozen=True)
class ArmDamage:
    """A joint that stays at an angle ("stuck") or misses every command by it ("offset")."""

    joint: int
    kind: str
    angle_deg: float

    def __str__(self) -> str:
        return f"joint{self.joint}:{self.kind}={self.angle_deg:g}"


def parse_arm_damages(texts: Iterable[str]) -> tuple[ArmDamage, ...]:
    """Read damages such as "joint2:stuck=45", "joint3:offset=-20" or "A1" to "A14"."""
    by_joint: dict[int, ArmDamage] = {}
    for text in texts:
        for part in PAPER_DAMAGES.get(text.strip().upper(), [text]):
            damage = _parse(part)
            if by_joint.setdefault(damage.joint, damage) != damage:
                raise IteError(
                    f"{by_joint[damage.joint]} and {damage} damage the same joint; keep one of them"
                )
    return tuple(by_joint.values())


def damaged_angles(commanded_rad: np.ndarray, damages: Iterable[ArmDamage]) -> np.ndarray:
    """The angles that the joints take. An offset is a slipped gear: it shifts the travel too."""
    angles = np.array(commanded_rad, dtype=float)
    for damage in damages:
        if damage.kind == "stuck":
            angles[..., damage.joint] = 0.0
        angles[..., damage.joint] += np.radians(damage.angle_deg)
    return angles


def _parse(text: str) -> ArmDamage:
    match = _PATTERN.fullmatch(text.strip().lower())
    if match is None:
        raise IteError(
            f"unknown arm damage {text!r}; use jointN:stuck=DEGREES, jointN:offset=DEGREES "
            f"or A1 to A{len(PAPER_DAMAGES)}"
        )
    damage = ArmDamage(int(match[1]), match[2], float(match[3]))
    if damage.joint >= ARM.joints:
        raise IteError(f"the arm has no joint {damage.joint}; use joint0 to joint{ARM.joints - 1}")
    limit_deg = np.degrees(ARM.limit_rad)
    if abs(damage.angle_deg) > limit_deg:
        raise IteError(
            f"{damage} is beyond the joint's travel; use -{limit_deg:g} to {limit_deg:g} degrees"
        )
    return damage
