"""The robot as a tree of rigid links, from which URDF, SDF and pictures are made."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ite_core.robot.description import Vector
from ite_core.robot.mechanics import Mechanics

BASE_LINK = "base_link"
SEGMENT_NAMES = ("coxa", "femur", "tibia")
_THICKNESS_M = 0.02


@dataclass(frozen=True)
class Shape:
    """A box with three edge lengths, or a sphere with one radius, in its link's frame."""

    kind: str
    size_m: tuple[float, ...]
    centre_m: Vector
    collides: bool = True


@dataclass(frozen=True)
class Hinge:
    """How a link hangs on its parent: moved by xyz_m, turned by yaw_rad, then about the axis."""

    name: str
    index: int  # among the joints of the intact robot
    parent: str
    xyz_m: Vector
    yaw_rad: float
    axis: Vector


@dataclass(frozen=True)
class Link:
    name: str
    mass_kg: float
    centre_m: Vector
    inertia_kg_m2: Vector  # principal moments, along the link's axes
    shapes: tuple[Shape, ...]
    hinge: Hinge | None = None


def build_links(mechanics: Mechanics) -> list[Link]:
    """The body, then the three links of each leg that is present. Rotors are not included.

    Hinges turn by geometric angles.
    """
    body = Shape("box", mechanics.robot.body.size_m, (0, 0, 0))
    links = [_box_link(BASE_LINK, mechanics.body_mass_kg, (body,), None)]
    for leg in np.flatnonzero(mechanics.present):
        links += _leg_links(mechanics, int(leg))
    return links


def leg_points(mechanics: Mechanics, angles_rad: ArrayLike) -> np.ndarray:
    """Hip, lift joint, knee and foot centre of each leg in the body frame: (..., legs, 4, 3).

    The angles are geometric: for the stance, pass `mechanics.stance_rad`.
    """
    angles = np.asarray(angles_rad, dtype=float)
    hip, lift, knee = np.moveaxis(angles.reshape(*angles.shape[:-1], mechanics.leg_count, 3), -1, 0)
    yaw, zero = mechanics.yaws_rad - hip, np.zeros_like(hip)
    forward = np.stack([np.cos(yaw), np.sin(yaw), zero], axis=-1)
    outward = np.stack([-np.sin(yaw), np.cos(yaw), zero], axis=-1) * mechanics.sides[:, None]
    up = np.array([0.0, 0.0, 1.0])
    lift, tilt = lift[..., None], (lift + knee)[..., None]
    steps = [
        np.broadcast_to(mechanics.hips_m, forward.shape),
        mechanics.lengths_m[:, :1] * outward,
        mechanics.lengths_m[:, 1:2] * (np.cos(lift) * outward + np.sin(lift) * up),
        mechanics.foot_drops_m[:, None] * (np.sin(tilt) * outward - np.cos(tilt) * up)
        + mechanics.foot_forward_m[:, None] * forward,
    ]
    return np.cumsum(np.stack(steps, axis=-2), axis=-2)


def _leg_links(mechanics: Mechanics, leg: int) -> list[Link]:
    side, foot = float(mechanics.sides[leg]), mechanics.robot.foot
    coxa, femur, tibia = mechanics.lengths_m[leg].tolist()
    drop, ahead = float(mechanics.foot_drops_m[leg]), float(mechanics.foot_forward_m[leg])
    # The shin ends within the foot, so that its corners never touch the floor first.
    thick, shin = _THICKNESS_M, min(_THICKNESS_M, foot.radius_m)
    stub = max(abs(coxa), 0.001)
    # Only for the eye: over a pointed foot, the shin alone would be a wire.
    calf = Shape("box", (thick, thick, 0.7 * tibia), (ahead, 0, -0.35 * tibia), collides=False)
    shapes = (
        (Shape("box", (thick, stub, thick), (ahead, side * coxa / 2, 0), collides=False),),
        (Shape("box", (thick, femur, thick), (ahead, side * femur / 2, 0)),),
        (
            Shape("box", (shin, shin, tibia), (ahead, 0, -tibia / 2)),
            Shape("sphere", (foot.radius_m,), (ahead, 0, -drop)),
            *([calf] if shin < thick else []),
        ),
    )
    x, y, z = mechanics.hips_m[leg].tolist()
    mounts = (
        ((x, y, z), float(mechanics.yaws_rad[leg]), (0.0, 0.0, -1.0)),
        ((0.0, side * coxa, 0.0), 0.0, (side, 0.0, 0.0)),
        ((0.0, side * femur, 0.0), 0.0, (side, 0.0, 0.0)),
    )
    links: list[Link] = []
    for segment, mount in enumerate(mounts):
        index = 3 * leg + segment
        parent = links[-1].name if links else BASE_LINK
        hinge = Hinge(mechanics.robot.joint_names[index], index, parent, *mount)
        name, mass_kg = f"leg{leg}_{SEGMENT_NAMES[segment]}", mechanics.masses_kg[leg, segment]
        links.append(_box_link(name, float(mass_kg), shapes[segment], hinge))
    return links


def _box_link(name: str, mass_kg: float, shapes: tuple[Shape, ...], hinge: Hinge | None) -> Link:
    squares = np.square(shapes[0].size_m)
    inertia = mass_kg * (squares.sum() - squares) / 12  # a box: Ixx = m (y^2 + z^2) / 12
    x, y, z = inertia.tolist()
    return Link(name, mass_kg, shapes[0].centre_m, (x, y, z), shapes, hinge)
