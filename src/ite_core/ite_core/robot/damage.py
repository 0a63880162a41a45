"""The names of damages, such as `leg1:removed`, `leg1.knee:stuck=30` and `C4`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ite_core.errors import IteError, unknown_choice
from ite_core.files.tables import parse_number
from ite_core.robot.description import JOINT_KINDS, Robot

PAPER_CONDITIONS = {
    "C1": (),
    "C2": ("leg1:shortened",),
    "C3": ("leg1:unpowered",),
    "C4": ("leg1:removed",),
    "C5": ("leg1:removed", "leg3:removed"),
    "C6": ("leg1:repaired",),
}

# kind: the parts that it applies to, and the range of its value if it takes one
_KINDS: dict[str, tuple[tuple[str, ...], tuple[float, float] | None]] = {
    "removed": (("leg",), None),
    "unpowered": (("leg", "joint"), None),
    "shortened": (("leg",), (0.1, 1)),  # the share of the shin that is left; optional
    "repaired": (("leg",), None),
    "stuck": (("joint",), (-90, 90)),  # degrees
    "offset": (("joint",), (-90, 90)),  # degrees
    "weak": (("leg", "joint", "all"), (0, 1)),  # the share of torque that is left
    "payload": (("body",), (0, 20)),  # kg
    "friction": (("floor",), (0.02, 2)),
}
_EXAMPLES = {"leg": "leg1", "joint": "leg1.knee", "all": "all", "body": "body", "floor": "floor"}
_FORM = re.compile(r"(?:leg(\d{1,9})(?:\.(\w+))?|(all|body|floor)):(\w+)(?:=(.*))?", re.ASCII)


@dataclass(frozen=True)
class Damage:
    kind: str
    leg: int | None = None
    joint: int | None = None  # within the leg: hip 0, lift 1, knee 2
    value: float | None = None

    def __str__(self) -> str:
        part = _KINDS[self.kind][0][-1] if self.leg is None else f"leg{self.leg}"
        joint = "" if self.joint is None else f".{JOINT_KINDS[self.joint]}"
        value = "" if self.value is None else f"={self.value:.12g}"
        return f"{part}{joint}:{self.kind}{value}"

    def check_applies_to(self, robot: Robot) -> None:
        if self.leg is not None and self.leg >= robot.leg_count:
            raise IteError(
                f"unknown leg in damage '{self}': legs are numbered 0 to {robot.leg_count - 1}"
            )


def parse_damages(names: Iterable[str], robot: Robot | None = None) -> tuple[Damage, ...]:
    """The damages that these names stand for. One name may list several, split by commas.

    Without a robot, a leg that does not exist is refused only by `Mechanics.of`.
    """
    damages = []
    for listed in [names] if isinstance(names, str) else names:
        for name in re.split(r"[,;+\s]\s*(?=[A-Za-z])", listed.strip()):
            if name.lower() not in ("", "none"):
                damages += [_parse(part) for part in PAPER_CONDITIONS.get(name.upper(), (name,))]
    if robot is not None:
        for damage in damages:
            damage.check_applies_to(robot)
    return tuple(dict.fromkeys(damages))


def _parse(name: str) -> Damage:
    match = _FORM.fullmatch(name.lower())
    if not match:
        raise IteError(
            f"unknown damage {name[:80]!r}: write C1 to C6, or like leg1:removed, leg1:unpowered, "
            "leg1:shortened, leg1:repaired, leg1.knee:stuck=30 or leg1.hip:offset=20"
        )
    leg, joint, whole, kind, value = match.groups()
    if kind not in _KINDS:
        raise unknown_choice("damage", kind, _KINDS)
    if joint and joint not in JOINT_KINDS:
        raise unknown_choice("joint", joint, JOINT_KINDS)
    parts, bounds = _KINDS[kind]
    if kind == "shortened" and not value:
        bounds = None
    if (whole or ("joint" if joint else "leg")) not in parts or bool(value) != bool(bounds):
        example = f"{_EXAMPLES[parts[0]]}:{kind}" + (f"={bounds[1] / 2:g}" if bounds else "")
        raise IteError(f"cannot apply damage {name[:80]!r}: write it like {example}")
    amount = parse_number(value, f"damage {kind}") if bounds else None
    if bounds and amount is not None and not bounds[0] <= amount <= bounds[1]:
        raise IteError(f"damage {name!r}: the value must lie between {bounds[0]} and {bounds[1]}")
    return Damage(
        kind, int(leg) if leg else None, JOINT_KINDS.index(joint) if joint else None, amount
    )
