"""The links and joints of a URDF, and its forward kinematics."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.errors import IteError

MAX_LINKS = 2000

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
# Each kind of shape: the attributes that give its size, with the count of numbers in each.
_MEASURES = {
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
}


@dataclass(eq=False)
class Shape:
    kind: str  # one of _MEASURES, or "mesh"
    pose: np.ndarray  # in its link
    size: np.ndarray  # as in _MEASURES; a mesh's scale
    file: str = ""


@dataclass(eq=False)
class Link:
    name: str
    mass_kg: float  # 0 if not given
    centre_m: np.ndarray
    collisions: list[Shape]
    visuals: list[Shape]


@dataclass(eq=False)
class Joint:
    name: str
    type: str
    parent: str
    child: str
    origin: np.ndarray
    axis: np.ndarray  # of unit length, or zero
    limits: tuple[float, float] | None
    effort_nm: float  # 0 if not given, as is the next
    velocity_rad_s: float
    mimics: str | None


class Tree:
    """Links that do not hang on the main tree are left out."""

    def __init__(self, robot: Element) -> None:
        elements = robot.findall("link"), robot.findall("joint")
        if max(map(len, elements)) > MAX_LINKS:
            raise IteError(f"it is over the limit of {MAX_LINKS:,} links or joints")
        links, joints = list(map(_link, elements[0])), list(map(_joint, elements[1]))
        if not joints:
            raise IteError(
                "it has no joints; if it only defines macros, name the file that calls them"
            )
        for kind, names in (("link", [e.name for e in links]), ("joint", [e.name for e in joints])):
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise IteError(f"two of its {kind}s are named {twice!r}")
        self.children: dict[str, list[Joint]] = defaultdict(list)
        parents: dict[str, Joint] = {}
        for joint in joints:
            if parents.setdefault(joint.child, joint) is not joint:
                raise IteError(f"joint {joint.name!r} closes a loop, which a URDF cannot hold")
            self.children[joint.parent].append(joint)
        roots = [name for name in self.children if name not in parents]
        if not roots:
            raise IteError(f"joint {joints[0].name!r} is in a loop, which a URDF cannot hold")
        self.root = max(roots, key=lambda name: len(self.joints_below(name)))
        self.joints = self.joints_below(self.root)
        self.detached = [joint for joint in joints if joint not in set(self.joints)]
        given = {link.name: link for link in links}
        self.links = {
            name: given.get(name) or Link(name, 0.0, np.zeros(3), [], [])
            for name in (self.root, *(joint.child for joint in self.joints))
        }

    def joints_below(self, link: str, *, only_fixed: bool = False) -> list[Joint]:
        """Every joint beyond a link, each after its parent."""
        found: list[Joint] = []
        reached = [link]
        for name in reached:
            joints = [j for j in self.children.get(name, ()) if j.type == "fixed" or not only_fixed]
            found += joints
            reached += [joint.child for joint in joints]
        return found

    def rigid_links(self, link: str) -> list[Link]:
        """The link, and those that are fixed on it."""
        fixed = self.joints_below(link, only_fixed=True)
        return [self.links[name] for name in (link, *(joint.child for joint in fixed))]

    def moving_joints(self, link: str) -> list[Joint]:
        """The joints that move on `rigid_links`."""
        joints = (j for each in self.rigid_links(link) for j in self.children.get(each.name, ()))
        return [joint for joint in joints if joint.type != "fixed"]

    def poses(self, angles_rad: Mapping[str, float] | None = None) -> dict[str, np.ndarray]:
        """Each link's 4 x 4 pose in the root's frame. Joints that are not named are at zero."""
        poses = {self.root: np.eye(4)}
        for joint in self.joints:
            pose = poses[joint.child] = poses[joint.parent] @ joint.origin
            if angles_rad and joint.name in angles_rad:
                turn = Rotation.from_rotvec(joint.axis * angles_rad[joint.name])
                pose[:3, :3] = pose[:3, :3] @ turn.as_matrix()
        return poses

    def scale(self, factor: float) -> None:
        """Change the unit of length."""
        for joint in self.joints:
            joint.origin[:3, 3] *= factor
        for link in self.links.values():
            link.centre_m *= factor
            for shape in (*link.collisions, *link.visuals):
                shape.pose[:3, 3] *= factor
                shape.size *= factor


def transformed(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ pose[:3, :3].T + pose[:3, 3]


def _link(element: Element) -> Link:
    name = element.get("name", "")
    where = f"link {name[:80]!r}"
    shapes = (
        [shape for each in element.findall(role) if (shape := _shape(each, where))]
        for role in ("collision", "visual")
    )
    mass_kg = _optional_number(element.find("inertial/mass"), "value")
    centre_m = _pose(element.find("inertial/origin"), where)[:3, 3]
    return Link(name, mass_kg, centre_m, *shapes)


def _shape(element: Element, where: str) -> Shape | None:
    geometry, pose = element.find("geometry/*"), _pose(element.find("origin"), where)
    if geometry is None or geometry.tag not in (*_MEASURES, "mesh"):
        return None
    if geometry.tag == "mesh":
        count = 1 if len(geometry.get("scale", "").split()) == 1 else 3
        scale = _numbers(geometry, "scale", [1.0] * count, where) * np.ones(3)
        return Shape("mesh", pose, scale, geometry.get("filename", ""))
    measures = _MEASURES[geometry.tag].items()
    size = np.concatenate([_numbers(geometry, key, [0.0] * n, where) for key, n in measures])
    return Shape(geometry.tag, pose, size) if (size > 0).all() else None


def _joint(element: Element) -> Joint:
    name, kind = element.get("name", ""), element.get("type", "").strip().lower()
    where = f"joint {name[:80]!r}"
    ends = [end.get("link", "") for tag in ("parent", "child") for end in element.findall(tag)[:1]]
    if not name or len(ends) < 2 or not all(ends):
        raise IteError(f"{where} needs a name, a parent link and a child link")
    if kind not in _JOINT_TYPES:
        raise IteError(f"{where} has the unknown type {kind[:40]!r}")
    axis = _numbers(element.find("axis"), "xyz", [1.0, 0.0, 0.0], where)
    limit, mimic = element.find("limit"), element.find("mimic")
    lower, upper = sorted(_optional_number(limit, key, signed=True) for key in ("lower", "upper"))
    return Joint(
        name,
        kind,
        ends[0],
        ends[1],
        _pose(element.find("origin"), where),
        axis / (np.linalg.norm(axis) or 1),
        # Exporters write zeros for limits that nobody gave.
        (lower, upper) if lower < upper and kind != "continuous" else None,
        _optional_number(limit, "effort"),
        _optional_number(limit, "velocity"),
        None if mimic is None else mimic.get("joint", ""),
    )


def _pose(origin: Element | None, where: str) -> np.ndarray:
    pose = np.eye(4)
    if origin is not None:
        rpy = _numbers(origin, "rpy", [0.0] * 3, where)
        pose[:3, :3] = Rotation.from_euler("xyz", rpy).as_matrix()
        pose[:3, 3] = _numbers(origin, "xyz", [0.0] * 3, where)
    return pose


def _numbers(element: Element | None, key: str, default: list[float], where: str) -> np.ndarray:
    text = "" if element is None else element.get(key, "").strip()
    if not text:
        return np.array(default)
    # Exporters write decimal commas in some locales, and people put commas between the numbers.
    values = [_number(word.rstrip(",")) for word in text.split()]
    if len(values) != len(default) or not all(abs(value) < 1e9 for value in values):
        wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
        raise IteError(f"{where}: {key} must be {wanted}, not {text[:60]!r}")
    return np.array(values)


def _optional_number(element: Element | None, key: str, *, signed: bool = False) -> float:
    """0 for what is missing or senseless: such values are estimated anyway."""
    value = math.nan if element is None else _number(element.get(key, ""))
    return value if abs(value) < 1e30 and (signed or value > 0) else 0.0


def _number(word: str) -> float:
    try:
        return float(word.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
