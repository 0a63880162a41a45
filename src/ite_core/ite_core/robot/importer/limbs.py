"""Telling a URDF's legs from its heads, arms and tails, and which way is up and forward."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError
from ite_core.robot.importer.tree import Joint, Tree
from ite_core.robot.parts import MAX_LEGS, MIN_LEGS

# An axis may be this far from square, as when a file has 1.57 for a right angle.
MAX_SKEW_RAD = math.radians(1)

_NEEDED = "a leg needs three joints: yaw, pitch, pitch"
_LEG_WORDS = {"leg", "coxa", "hip", "femur", "thigh", "tibia", "knee", "shin", "foot"}
_OTHER_WORDS = {
    *("head", "neck", "camera", "cam", "gimbal", "turret", "lidar", "laser", "eye", "tail"),
    *("arm", "gripper", "claw", "finger", "wrist", "antenna", "mandible", "jaw", "abdomen"),
}
_FRONT_WORDS = {"front", "fore", "lf", "rf", "fl", "fr"}


@dataclass(eq=False)
class Limb:
    """A chain of moving joints on the body, with their origins and axes when all are at zero."""

    joints: list[Joint]
    points_m: np.ndarray
    axes: np.ndarray

    @property
    def words(self) -> set[str]:
        return words_of(" ".join(f"{joint.name} {joint.child}" for joint in self.joints))

    @property
    def femur_m(self) -> float:
        """From the second joint's axis to the third joint."""
        return float(np.linalg.norm(np.cross(self.points_m[2] - self.points_m[1], self.axes[1])))

    def span_m(self, index: int) -> float:
        """Between a joint's axis and the next. Unlike their origins, that is no matter of taste."""
        step_m = self.points_m[index + 1] - self.points_m[index]
        normal = np.cross(self.axes[index], self.axes[index + 1])
        if np.linalg.norm(normal) < 0.1:
            return float(np.linalg.norm(np.cross(step_m, self.axes[index])))
        return float(abs(step_m @ _unit(normal)))


def words_of(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def find_body(tree: Tree) -> str:
    """The first link of the rigid part that carries the most limbs."""

    def limb_count(link: str) -> tuple[int, int]:
        joints = tree.moving_joints(link)
        return sum(bool(tree.moving_joints(joint.child)) for joint in joints), len(joints)

    return max([tree.root, *(j.child for j in tree.joints if j.type != "fixed")], key=limb_count)


def find_legs(tree: Tree, body: str) -> tuple[list[Limb], np.ndarray]:
    """The legs, and the direction of their hips' axes. Refuses legs of any other build."""
    limbs = _limbs(tree, body)
    if not limbs:
        raise IteError(f"no chain of moving joints hangs on link {body!r}: {_NEEDED}")
    unnamed = [each for each in limbs if each.words & _LEG_WORDS or not each.words & _OTHER_WORDS]
    limbs = unnamed if len(unnamed) >= MIN_LEGS else limbs
    lengths = Counter(len(limb.joints) for limb in limbs)
    usual = max(lengths, key=lambda length: (lengths[length], length == 3))
    typical = [limb for limb in limbs if len(limb.joints) == usual]
    if usual != 3 and len(typical) > 1:
        _check_joints(tree, typical[0])
    if len(typical) < 3:
        raise _count_error(tree, typical)
    vertical = _vertical(typical)
    legs = [limb for limb in limbs if _is_leg(limb, typical, vertical)]
    for leg in legs or typical:
        _check_joints(tree, leg)
        _check_axes(leg, vertical)
    for limb in set(limbs) - set(legs):
        _check_carries_no_legs(tree, limb)
    if not MIN_LEGS <= len(legs) <= MAX_LEGS:
        raise _count_error(tree, legs)
    return legs, _mean_axis(np.array([leg.axes[0] for leg in legs]), vertical)


def find_forward(legs: list[Limb], up: np.ndarray) -> tuple[np.ndarray, str]:
    """The way that the robot faces, and the evidence for it if that is not the root's x."""
    hips = np.array([leg.points_m[0] for leg in legs])
    hips = _level(hips - hips.mean(axis=0), up)
    axes = _level_axes(up)
    front = np.array([bool(leg.words & _FRONT_WORDS) for leg in legs])
    if 0 < front.sum() < len(legs) and np.linalg.norm(named := hips[front].mean(axis=0)) > 1e-3:
        named = _unit(named)
        nearest = max((sign * axis for axis in axes for sign in (1, -1)), key=lambda a: a @ named)
        return nearest if nearest @ named > 0.95 else named, "the legs that are named front"
    first, second = axes[0], _unit(_level(axes[1], axes[0]))
    size_m = np.abs(hips).max()
    lopsided = [_asymmetry_m(hips, np.cross(up, axis)) > 0.1 * size_m for axis in (first, second)]
    leg_ahead = (np.abs(hips @ second) < 0.05 * size_m).any()
    longer = np.ptp(hips @ second) > 1.1 * np.ptp(hips @ first)
    if not lopsided[1] and (lopsided[0] or (leg_ahead and longer)):
        return second, "the body's length and symmetry"
    return first, "the order of the axes"


def _limbs(tree: Tree, body: str) -> list[Limb]:
    """Each chain of two joints or more. At a fork it follows the branch with the most joints."""
    poses, limbs = tree.poses(), []
    for first in tree.moving_joints(body):
        joints = [first]
        while following := tree.moving_joints(joints[-1].child):
            joints.append(max(following, key=lambda joint: len(tree.joints_below(joint.child))))
        points = np.array([poses[joint.child][:3, 3] for joint in joints])
        axes = np.array([poses[joint.child][:3, :3] @ joint.axis for joint in joints])
        limbs += [Limb(joints, points, axes)] if len(joints) > 1 else []
    return limbs


def _vertical(limbs: list[Limb]) -> np.ndarray:
    """The axis that most hips share, if that is across the plane that they lie in."""
    hips, axes = (np.array([getattr(e, key)[0] for e in limbs]) for key in ("points_m", "axes"))
    normal: np.ndarray = np.linalg.svd(hips - hips.mean(axis=0))[2][2]
    agree = np.abs(axes @ axes.T) > math.cos(2 * MAX_SKEW_RAD)
    shared = _mean_axis(axes[agree[agree.sum(axis=1).argmax()]], normal)
    return (
        shared
        if agree.sum(axis=1).max() > len(limbs) / 2 and abs(shared @ normal) > 0.7
        else normal
    )


def _is_leg(limb: Limb, typical: list[Limb], vertical: np.ndarray) -> bool:
    """Whether it is mounted and sized like the others. It may still be of the wrong build."""
    femur_m = float(np.median([each.femur_m for each in typical]))
    level_m = np.median([each.points_m[1] @ vertical for each in typical])
    if abs(limb.points_m[1] @ vertical - level_m) > femur_m:
        return False
    if len(limb.joints) > 2 and not 0.5 * femur_m <= limb.femur_m <= 2 * femur_m:
        return False
    others = [each for each in typical if each is not limb]
    if limb.words & _LEG_WORDS or any(_are_twins(limb, other) for other in others):
        return True
    # One of a kind, as a neck or a tail is: then it is a leg only if it stands across from one.
    hips = _level(np.array([each.points_m[0] for each in (limb, *others)]), vertical)
    hips -= (hips.max(axis=0) + hips.min(axis=0)) / 2
    mirrored = [hips[0] - 2 * axis * (hips[0] @ axis) for axis in _level_axes(vertical)]
    nearest_m = np.linalg.norm(np.array(mirrored)[:, None] - hips[1:], axis=2).min()
    return len(limb.joints) == 3 and nearest_m < 0.2 * femur_m


def _are_twins(one: Limb, other: Limb) -> bool:
    """Whether the distances from axis to axis agree, as far as both limbs go."""
    count = min(len(one.joints), len(other.joints), 3) - 1
    spans_m = [[limb.span_m(index) for index in range(count)] for limb in (one, other)]
    return bool(np.allclose(spans_m[0], spans_m[1], rtol=0.03, atol=0.001))


def _level_axes(up: np.ndarray) -> list[np.ndarray]:
    """Those of the root's axes that are not the vertical."""
    return [_unit(_level(axis, up)) for axis in np.eye(3) if abs(axis @ up) < 0.8]


def _asymmetry_m(points: np.ndarray, across: np.ndarray) -> float:
    mirrored = points - 2 * np.outer(points @ across, across)
    return float(np.linalg.norm(mirrored[:, None] - points, axis=2).min(axis=1).max())


def _check_joints(tree: Tree, leg: Limb) -> None:
    _check_carries_no_legs(tree, leg)
    if len(leg.joints) > 3:
        raise IteError(f"joint {leg.joints[3].name!r} is a fourth joint in its leg: {_NEEDED}")
    if len(leg.joints) < 3:
        raise IteError(f"joint {leg.joints[-1].name!r} ends a leg of two joints: {_NEEDED}")
    for joint in leg.joints:
        if joint.type not in ("revolute", "continuous"):
            raise IteError(f"joint {joint.name!r} is {joint.type}: a leg's joints must be revolute")
        if joint.mimics is not None:
            raise IteError(f"joint {joint.name!r} mimics another: each needs a servo of its own")
        if not joint.axis.any():
            raise IteError(f"joint {joint.name!r} has an axis of zero length")


def _check_carries_no_legs(tree: Tree, limb: Limb) -> None:
    for joint in limb.joints:
        branches = [tree.joints_below(each.child) for each in tree.moving_joints(joint.child)]
        if sum(sum(each.type != "fixed" for each in branch) >= 2 for branch in branches) > 1:
            raise IteError(f"joint {joint.name!r} bends the body between legs: it must be rigid")


def _check_axes(leg: Limb, vertical: np.ndarray) -> None:
    hip, lift, knee = leg.axes
    skews = (
        (np.linalg.norm(np.cross(hip, vertical)), "from the vertical, so it is no yaw joint"),
        (abs(lift @ vertical), "from level, so it is no pitch joint"),
        (np.linalg.norm(np.cross(knee, lift)), "from the axis before it, so it is no pitch joint"),
    )
    for joint, (sine, reason) in zip(leg.joints, skews, strict=True):
        if (skew_rad := math.asin(min(sine, 1))) > MAX_SKEW_RAD:
            raise IteError(
                f"the axis of joint {joint.name!r} is {math.degrees(skew_rad):.3g} degrees "
                f"{reason}: {_NEEDED}"
            )
    if leg.femur_m < 0.005:
        raise IteError(f"joint {leg.joints[2].name!r} lies on the axis before it: {_NEEDED}")


def _count_error(tree: Tree, legs: list[Limb]) -> IteError:
    for leg in legs:
        _check_carries_no_legs(tree, leg)
    names = ", ".join(repr(leg.joints[0].name) for leg in legs[:3]) + (", ..." if legs[3:] else "")
    loose = f"; joint {tree.detached[0].name!r} is not attached to them" if tree.detached else ""
    return IteError(
        f"it has {len(legs)} leg{'s' * (len(legs) != 1)} (at {names}), but {MIN_LEGS} to "
        f"{MAX_LEGS} are needed{loose}"
    )


def _mean_axis(axes: np.ndarray, towards: np.ndarray) -> np.ndarray:
    return _unit(np.where(axes @ towards < 0, -1, 1) @ axes)


def _level(vectors: np.ndarray, up: np.ndarray) -> np.ndarray:
    return vectors - np.multiply.outer(vectors @ up, up)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1)
