"""What to tell the owner. A part is named only where the fitted robots agree on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ite_core.robot.description import JOINT_KINDS
from ite_core.self_model.unknowns import HANGING, HOLDING, LOST, Unknowns

# A fit that explains less than this is no ground for blaming a part.
TRUSTED = 0.8
# The smallest faults that are worth a word.
_OFFSET_RAD = np.radians(7)
_SHIN_SHARE = 0.07
_STRENGTH_SHARE = 0.6
_PAYLOAD_SHARE = 0.15  # of the whole robot's mass
_FRICTION_SHARE = 0.65
_FATES = {
    LOST: ("removed", "seems to be gone"),
    HANGING: ("unpowered", "does not answer, and seems to hang limp"),
    HOLDING: ("holding", "does not answer, but seems to hold its pose"),
}


class Finding(NamedTuple):
    kind: str  # a kind of damage, "holding", "silent", or "leg" for a fault somewhere in a leg
    leg: int | None
    joint: int | None  # within the leg
    value: float | None  # in the units of that kind of damage
    sentence: str


def agreed_findings(unknowns: Unknowns, values: np.ndarray, explained: float) -> list[Finding]:
    trusted = explained >= TRUSTED
    found: list[Finding] = []
    for leg, described in enumerate(unknowns.robot.legs):
        name = f"the {described.name.replace('_', ' ').removesuffix(' leg')}"
        found += _reported(unknowns, values, leg, name, trusted)
        if trusted and not unknowns.may_be_lost[leg]:
            found += _fitted(unknowns, values, leg, name)
    return found + list(_of_the_whole(unknowns, values)) * trusted


def _reported(
    unknowns: Unknowns, values: np.ndarray, leg: int, name: str, trusted: bool
) -> Iterator[Finding]:
    """What the servos say themselves."""
    joints, fates = slice(3 * leg, 3 * leg + 3), set(unknowns.part(values, "fate")[:, leg])
    if unknowns.unread[joints].all() or (trusted and fates == {LOST}):
        agreed = trusted and len(fates) == 1
        kind, words = _FATES[int(min(fates))] if agreed else ("silent", "does not answer")
        yield Finding(kind, leg, None, None, f"{name} leg {words}")
        return
    for joint, kind in enumerate(JOINT_KINDS):
        if np.isfinite(jam_deg := np.degrees(unknowns.jammed_rad[joints][joint])):
            sentence = f"{name} {kind} is jammed at {round(jam_deg)} degrees"
            yield Finding("stuck", leg, joint, float(jam_deg), sentence)
        elif unknowns.limp[joints][joint]:
            words = "does not answer" if unknowns.unread[joints][joint] else "has no torque"
            yield Finding("unpowered", leg, joint, None, f"{name} {kind} {words}")


def _fitted(unknowns: Unknowns, values: np.ndarray, leg: int, name: str) -> list[Finding]:
    joints, found = slice(3 * leg, 3 * leg + 3), []
    offsets = unknowns.part(values, "offset")[:, joints] * ~unknowns.unread[joints]
    shins = unknowns.part(values, "shin")[:, leg]
    for joint, kind in enumerate(JOINT_KINDS):
        if _all_beyond(offsets[:, joint], _OFFSET_RAD):
            degrees = float(np.degrees(np.median(offsets[:, joint])))
            sentence = f"{name} {kind} seems {abs(degrees):.0f} degrees off"
            found.append(Finding("offset", leg, joint, degrees, sentence))
    if _all_beyond(shins, _SHIN_SHARE):
        change = float(np.median(shins))
        sentence = f"{name} shin seems {abs(change):.0%} too {'short' if change < 0 else 'long'}"
        found.append(Finding("shortened", leg, None, 1 + change, sentence))
    misshapen = (abs(offsets) > _OFFSET_RAD).any(axis=1) | (abs(shins) > _SHIN_SHARE)
    if misshapen.all() and not found:
        found.append(Finding("leg", leg, None, None, f"{name} leg seems bent or broken"))
    return found + list(_weak(unknowns, values, leg, name))


def _weak(unknowns: Unknowns, values: np.ndarray, leg: int, name: str) -> Iterator[Finding]:
    joints = slice(3 * leg, 3 * leg + 3)
    own = unknowns.part(values, "joint_strength")[:, joints]
    shares = np.exp(own + unknowns.part(values, "leg_strength")[:, leg, None])
    weak = (shares < _STRENGTH_SHARE).all(axis=0)
    weak &= unknowns.free[unknowns.at["joint_strength"]][joints]
    for joint in [None] if weak.all() else np.flatnonzero(weak).tolist():
        part = "leg" if joint is None else JOINT_KINDS[joint]
        share = float(np.median(shares if joint is None else shares[:, joint]))
        sentence = f"{name} {part} seems to have {share:.0%} of its torque"
        yield Finding("weak", leg, joint, share, sentence)


def _of_the_whole(unknowns: Unknowns, values: np.ndarray) -> Iterator[Finding]:
    robot = unknowns.robot
    extra_kg = robot.body.mass_kg * np.expm1(unknowns.part(values, "mass"))
    if extra_kg.min() > _PAYLOAD_SHARE * robot.mass_kg:
        kg = float(np.median(extra_kg))
        yield Finding("payload", None, None, kg, f"the body seems to carry {kg:.1f} kg more")
    grips = np.exp(unknowns.part(values, "friction"))
    if grips.max() < _FRICTION_SHARE:
        friction = float(np.median(grips)) * robot.foot.friction
        sentence = f"the floor seems slippery, with a friction of {friction:.2f}"
        yield Finding("friction", None, None, friction, sentence)
    torques = np.exp(unknowns.part(values, "stall"))
    if torques.max() < _STRENGTH_SHARE:
        share = float(np.median(torques))
        sentence = f"all servos seem to have {share:.0%} of their torque"
        yield Finding("weak", None, None, share, sentence)


def _all_beyond(values: np.ndarray, size: float) -> bool:
    return bool(values.min() > size or values.max() < -size)
