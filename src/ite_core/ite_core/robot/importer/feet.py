"""Where a leg of a URDF touches the floor."""

from dataclasses import dataclass

import numpy as np

from ite_core.robot.importer.limbs import Limb, words_of
from ite_core.robot.importer.surfaces import Surfaces
from ite_core.robot.importer.tree import Shape, Tree, transformed

_FOOT_WORDS = {"foot", "feet", "tip", "toe", "end", "ee", "effector", "contact"}
_MIN_SHIN_M = 0.01
_SHIN_PER_FEMUR = 1.8  # as on the common hobby hexapods


@dataclass(frozen=True)
class FootPoint:
    """The end of a leg, or the centre of its ball, in the frame of the link that the knee turns."""

    point_m: np.ndarray
    ball_radius_m: float = 0.0
    guess: str = ""  # what was assumed to find it


def find_foot(tree: Tree, leg: Limb, surfaces: Surfaces) -> FootPoint | None:
    """From a link, a collision shape or a mesh. None if the URDF has none of them."""
    knee, poses = leg.joints[2], tree.poses()
    into_shin = np.linalg.inv(poses[knee.child])

    def reach_m(foot: FootPoint) -> float:
        return float(np.linalg.norm(np.cross(foot.point_m, knee.axis))) + foot.ball_radius_m

    frames, named, ends = [], [], []
    shin, *fixed = tree.rigid_links(knee.child)
    for link in (shin, *fixed):
        pose = into_shin @ poses[link.name]
        for shape, triangles in surfaces.shapes_of(link):
            ends.append(_end_of(shape, pose, transformed(pose, triangles), knee.axis))
        if link is not shin:
            frames.append(FootPoint(pose[:3, 3]))
            named += frames[-1:] if words_of(link.name) & _FOOT_WORDS else []
    longest_m = max(map(reach_m, frames + ends), default=0.0)
    if longest_m < _MIN_SHIN_M:
        return None
    # The frame of a foot's link may lie at the knee, or at the top of a long foot.
    for feet, share in (
        ([end for end in ends if end.ball_radius_m], 0.9),
        (named, 0.85),
        (frames, 0.95),
    ):
        if feet and reach_m(foot := max(feet, key=reach_m)) >= share * longest_m:
            return foot
    return max(frames + ends, key=reach_m)


def guess_foot(tree: Tree, leg: Limb, up: np.ndarray, lengths_m: dict[str, float]) -> FootPoint:
    """For a shin that has no extent in the URDF. `lengths_m` are xacro's names for its length."""
    knee = leg.joints[2]
    centre_m = tree.links[knee.child].centre_m
    if np.linalg.norm(np.cross(centre_m, knee.axis)) > 0.25 * leg.femur_m:
        direction, way = centre_m, "through its centre of mass"
        length_m, source = 2 * float(np.linalg.norm(centre_m)), "twice as far as that"
    else:
        turn = tree.poses()[knee.child][:3, :3]
        femur = (leg.points_m[2] - leg.points_m[1]) / leg.femur_m
        direction, way = np.array([1.0, 0, 0]), "along its link's x axis"
        if abs(knee.axis[0]) > 0.1 or turn[:, 0] @ (femur - up) < 0.5:
            direction, way = -up @ turn, "straight down"
        length_m, source = _SHIN_PER_FEMUR * leg.femur_m, "as is usual for such a thigh"
    for name, value in lengths_m.items():
        if 0.5 < value / leg.femur_m < 4:
            length_m, source = value, f"from the property {name}"
    guess = f"{way}, {1000 * length_m:.0f} mm long ({source})"
    return FootPoint(direction / np.linalg.norm(direction) * length_m, guess=guess)


def _end_of(shape: Shape, link: np.ndarray, triangles: np.ndarray, axis: np.ndarray) -> FootPoint:
    """The part of a shape that is farthest from the knee's axis."""
    pose, radius_m = link @ shape.pose, 0.0
    if shape.kind == "sphere":
        return FootPoint(pose[:3, 3], float(shape.size[0]))
    if shape.kind == "mesh":
        points = triangles.reshape(-1, 3)
        reach_m = np.linalg.norm(np.cross(points, axis), axis=1)
        tip = points[reach_m > 0.995 * reach_m.max()]
        middle = (tip.min(axis=0) + tip.max(axis=0)) / 2
        return FootPoint(middle, guess="the end of the shin's mesh")
    if shape.kind == "box":
        halves = np.diag(shape.size / 2)
    else:
        halves = np.array([[0, 0, shape.size[1] / 2]])
        radius_m = float(shape.size[0]) if shape.kind == "capsule" else 0.0
    faces = transformed(pose, np.vstack([halves, -halves]))
    end = faces[np.linalg.norm(np.cross(faces, axis), axis=1).argmax()]
    return FootPoint(end, radius_m, f"the end of the shin's {shape.kind}")
