"""Damage that nobody foresaw, drawn from a seed. Seeds below 1000 are for tuning."""

import numpy as np

from ite_core.robot.damage import Damage
from ite_core.robot.description import Robot
from ite_core.sim.flaws import Backlash, BentThigh, DraggedWeight, Fault, Flaw

FIRST_HELD_OUT_SEED = 1000
MOST_FAULTS = 3
_KINDS = ("removed", "unpowered", "shortened", "stuck", "offset", "weak", "payload", "friction")
# Faults of the whole robot are drawn half as often as each fault of a leg.
_ODDS = np.array([2, 2, 2, 2, 2, 2, 1, 1])
# With fewer working legs than this, no gait that keeps its balance is left to be found.
_FEWEST_LEGS = 4


def random_damages(seed: int, robot: Robot, *, unmodelled: bool = False) -> tuple[Fault, ...]:
    """One to three faults of any kind and size, on any legs.

    With `unmodelled`, the first is one that `Mechanics` cannot express. No part gets the same
    kind twice, a lost leg has no other fault, and no leg is lost that would leave under four.
    """
    rng = np.random.default_rng([seed, unmodelled])
    count = rng.integers(1, MOST_FAULTS + 1)
    faults: list[Fault] = [_flaw(rng, robot)] if unmodelled else []
    while len(faults) < count:
        damage = _damage(rng, robot)
        lost = sum(map(_loses_leg, [*faults, damage]))
        too_few = _loses_leg(damage) and robot.leg_count - lost < _FEWEST_LEGS
        if not too_few and not any(_clash(damage, fault) for fault in faults):
            faults.append(damage)
    return tuple(faults)


def _damage(rng: np.random.Generator, robot: Robot) -> Damage:
    kind = _KINDS[rng.choice(len(_KINDS), p=_ODDS / _ODDS.sum())]
    leg, joint = int(rng.integers(robot.leg_count)), int(rng.integers(3))
    joint_or_leg = joint if rng.random() < 0.5 else None
    match kind:
        case "removed":
            return Damage(kind, leg)
        case "unpowered":
            return Damage(kind, leg, joint_or_leg)
        case "shortened":
            return Damage(kind, leg, None, round(rng.uniform(0.4, 0.9), 2))
        case "stuck":
            return Damage(kind, leg, joint, float(round(rng.uniform(-50, 50))))
        case "offset":
            return Damage(kind, leg, joint, _either_way(rng, 10, 50))
        case "weak":
            return Damage(kind, leg, joint_or_leg, round(rng.uniform(0.02, 0.5), 2))
        case "payload":
            return Damage(kind, value=round(robot.mass_kg * rng.uniform(0.1, 0.8), 2))
        case _:
            return Damage(kind, value=round(rng.uniform(0.15, 0.6), 2))


def _flaw(rng: np.random.Generator, robot: Robot) -> Flaw:
    leg = int(rng.integers(robot.leg_count))
    match rng.integers(3):
        case 0:
            return Backlash(leg, int(rng.integers(3)), float(round(rng.uniform(10, 40))))
        case 1:
            return BentThigh(leg, _either_way(rng, 20, 60))
        case _:
            mass_kg = round(robot.mass_kg * rng.uniform(0.1, 0.4), 2)
            return DraggedWeight(mass_kg, round(rng.uniform(-1, 1), 1))


def _either_way(rng: np.random.Generator, least: float, most: float) -> float:
    return float(round(rng.uniform(least, most)) * rng.choice((-1, 1)))


def _loses_leg(fault: Fault) -> bool:
    if not isinstance(fault, Damage):
        return False
    return fault.kind in ("removed", "unpowered") and fault.joint is None


def _clash(new: Damage, old: Fault) -> bool:
    """Whether one of the two would hide the other."""
    if new.leg != getattr(old, "leg", None):
        return False
    if _loses_leg(new) or _loses_leg(old):
        return True
    if not isinstance(old, Damage):
        return False
    if new.leg is None or "shortened" in (new.kind, old.kind):
        return new.kind == old.kind
    return new.joint == old.joint or None in (new.joint, old.joint)
