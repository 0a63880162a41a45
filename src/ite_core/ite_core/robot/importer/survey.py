"""What a URDF shows of a robot: its body, legs and feet, and which way it stands and faces."""

from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError
from ite_core.robot.importer import feet, limbs
from ite_core.robot.importer.feet import FootPoint
from ite_core.robot.importer.geometry import limits_of
from ite_core.robot.importer.limbs import Limb
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.source import Source
from ite_core.robot.importer.surfaces import Surfaces
from ite_core.robot.importer.tree import Tree, transformed

AXES = {
    sign + name: factor * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign, factor in (("", 1), ("-", -1))
}


@dataclass(frozen=True)
class Hints:
    """What the owner says where the URDF does not."""

    up: str | None = None  # one of AXES, as is the next
    forward: str | None = None
    foot_m: tuple[float, float, float] | None = None  # in the frame of each leg's last link


@dataclass(frozen=True)
class Survey:
    tree: Tree
    surfaces: Surfaces
    body: str  # the link that the rest of the robot hangs on
    legs: list[Limb]
    feet: list[FootPoint]
    turn: np.ndarray  # the rows are forward, left and up in the root's frame

    def feet_m(self, poses: dict[str, np.ndarray]) -> np.ndarray:
        return _placed(self.legs, self.feet, poses)

    def surface_m(self, link: str, poses: dict[str, np.ndarray]) -> np.ndarray:
        """The corners of the shapes of a link and of all that is fixed on it: (n, 3)."""
        corners = [
            transformed(poses[each.name], triangles.reshape(-1, 3))
            for each in self.tree.rigid_links(link)
            for _, triangles in self.surfaces.shapes_of(each)
        ]
        return np.vstack([np.empty((0, 3)), *corners])


def survey(source: Source, packages: Packages, hints: Hints, assumed: list[str]) -> Survey:
    tree = Tree(source.robot)
    body = limbs.find_body(tree)
    legs, vertical = limbs.find_legs(tree, body)
    unit_m = _unit_m(legs)
    if unit_m != 1:
        assumed.append("The URDF's lengths were read as millimetres.")
        tree.scale(unit_m)
        legs, vertical = limbs.find_legs(tree, body)
    surfaces = Surfaces(packages, legs[0].femur_m, assumed)
    given = FootPoint(np.array(hints.foot_m)) if hints.foot_m else None
    found = [given or feet.find_foot(tree, leg, surfaces) for leg in legs]
    up = _up(tree, legs, found, vertical, hints.up, assumed)
    lengths_m = {name: length * unit_m for name, length in source.shin_lengths.items()}
    points = [
        foot or feet.guess_foot(tree, leg, up, lengths_m)
        for leg, foot in zip(legs, found, strict=True)
    ]
    assumed += _foot_notes(tree, legs, found, points, surfaces)
    forward = _forward(legs, up, hints.forward, assumed)
    in_legs = {joint for leg in legs for joint in leg.joints}
    if others := [j.name for j in tree.joints if j.type != "fixed" and j not in in_legs]:
        assumed.append(f"These joints belong to no leg, and stay at zero: {listed(others)}.")
    if tree.detached:
        names = [joint.name for joint in tree.detached]
        assumed.append(f"These joints are not attached to the robot: {listed(names)}.")
    return Survey(
        tree, surfaces, body, legs, points, np.array([forward, np.cross(up, forward), up])
    )


def listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")


def _placed(legs: list[Limb], points: list[FootPoint], poses: dict[str, np.ndarray]) -> np.ndarray:
    pairs = zip(legs, points, strict=True)
    return np.array([transformed(poses[leg.joints[2].child], foot.point_m) for leg, foot in pairs])


def _unit_m(legs: list[Limb]) -> float:
    femur = max(leg.femur_m for leg in legs)
    if 1 < femur < 20 or femur > 1000:
        raise IteError(
            f"joint {legs[0].joints[2].name!r} ends a thigh of length {legs[0].femur_m:.3g}, "
            "which fits neither metres nor millimetres: export the URDF in metres"
        )
    return 1.0 if femur <= 1 else 0.001


def _up(
    tree: Tree,
    legs: list[Limb],
    found: list[FootPoint | None],
    vertical: np.ndarray,
    told: str | None,
    assumed: list[str],
) -> np.ndarray:
    nearest = _nearest_axis(vertical).lstrip("-")
    up = vertical * np.sign(vertical @ AXES[nearest])
    if abs(up @ AXES[nearest]) > np.cos(0.002):  # the rest is rounding in the file
        up = AXES[nearest]
    if told:
        if abs(up @ AXES[told]) < 0.5:
            raise IteError(f"--up is {told}, but the hips turn about {nearest}")
        return up * np.sign(up @ AXES[told])
    # Feet hang below the hips, at zero and in the middle of the limits.
    known = [(leg, foot) for leg, foot in zip(legs, found, strict=True) if foot]
    if known:
        footed, points = [leg for leg, _ in known], [foot for _, foot in known]
        limited = [joint for leg in legs for joint in leg.joints if joint.limits]
        middles = {joint.name: sum(limits_of(joint)) / 2 for joint in limited}
        reaches = [
            _placed(footed, points, tree.poses(angles)) - [leg.points_m[1] for leg in footed]
            for angles in ({}, middles)
        ]
        rises = (reaches @ up / (np.linalg.norm(reaches, axis=2) + 1e-9)).mean(axis=1)
        # ROS has z up, so it takes more to overrule that.
        if rises @ (0.25, 0.75) > (0.4 if nearest == "z" else 0.05):
            up = -up
    if up[2] < 0.99:
        assumed.append(f"Up is {_named(up)}, going by the hips and feet. If not, pass --up.")
    return up


def _forward(legs: list[Limb], up: np.ndarray, told: str | None, assumed: list[str]) -> np.ndarray:
    if told:
        if abs(AXES[told] @ up) > 0.8:
            raise IteError(f"--forward is {told}, but that axis is the vertical")
        level = AXES[told] - up * (AXES[told] @ up)
        return level / np.linalg.norm(level)
    forward, evidence = limbs.find_forward(legs, up)
    if forward[0] < 0.99 or up[2] < 0.99:
        assumed.append(
            f"Forward is {_named(forward)}, going by {evidence}. If not, pass --forward."
        )
    return forward


def _nearest_axis(direction: np.ndarray) -> str:
    return max(AXES, key=lambda name: AXES[name] @ direction)


def _named(direction: np.ndarray) -> str:
    name = _nearest_axis(direction)
    exact = AXES[name] @ direction > 0.99
    return name if exact else "({:.2f}, {:.2f}, {:.2f})".format(*direction)


def _foot_notes(
    tree: Tree,
    legs: list[Limb],
    found: list[FootPoint | None],
    points: list[FootPoint],
    surfaces: Surfaces,
) -> list[str]:
    notes = []
    for leg, known, foot in zip(legs, found, points, strict=True):
        if known and foot.guess:
            notes.append(f"A foot is {foot.guess}.")
        elif not known:
            shin = tree.links[leg.joints[2].child]
            files = [
                s.file for s in (*shin.collisions, *shin.visuals) if s.file in surfaces.unusable
            ]
            cause = f" ({files[0]} {surfaces.unusable[files[0]]})" if files else ""
            notes.append(
                f"THE FEET ARE A GUESS, since nothing shows where a leg ends{cause}: the shin runs "
                f"{foot.guess}. Pass --packages with the meshes, or measure it and pass --foot."
            )
    return list(dict.fromkeys(notes))
