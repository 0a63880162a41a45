"""The link tree as URDF, for PyBullet and for `robot_description`."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ite_core.robot.description import Robot
from ite_core.robot.links import BASE_LINK, Hinge, Link, Shape, build_links
from ite_core.robot.mechanics import Mechanics

_COLOURS = {"body": "0.16 0.33 0.55 1", "leg": "0.85 0.55 0.2 1"}


def to_urdf(mechanics: Mechanics) -> str:
    """The model for a simulator: its joints have `joint_names`, and turn by geometric angles."""
    return _write(mechanics, shown=False)


def display_urdf(robot: Robot) -> str:
    """The model that `joint_states` moves: its joints have the URDF names, zeros and signs."""
    return _write(Mechanics.of(robot), shown=True)


def _write(mechanics: Mechanics, shown: bool) -> str:
    root = Element("robot", name=mechanics.robot.name)
    for name, rgba in _COLOURS.items():
        SubElement(SubElement(root, "material", name=name), "color", rgba=rgba)
    for link in build_links(mechanics):
        _add_link(root, link)
        if link.hinge:
            _add_joint(root, link.name, link.hinge, mechanics, shown)
    indent(root)
    return tostring(root, encoding="unicode")


def spaced(values: Iterable[float]) -> str:
    return " ".join(f"{value:.9g}" for value in values)


def _add_link(root: Element, link: Link) -> None:
    element = SubElement(root, "link", name=link.name)
    inertial = SubElement(element, "inertial")
    SubElement(inertial, "origin", xyz=spaced(link.centre_m))
    SubElement(inertial, "mass", value=spaced([link.mass_kg]))
    ixx, iyy, izz = spaced(link.inertia_kg_m2).split()
    SubElement(inertial, "inertia", ixx=ixx, iyy=iyy, izz=izz, ixy="0", ixz="0", iyz="0")
    for shape in link.shapes:
        visual = _add_shape(element, "visual", shape)
        SubElement(visual, "material", name="body" if link.name == BASE_LINK else "leg")
        if shape.collides:
            _add_shape(element, "collision", shape)


def _add_shape(link: Element, role: str, shape: Shape) -> Element:
    element = SubElement(link, role)
    SubElement(element, "origin", xyz=spaced(shape.centre_m))
    measure = "size" if shape.kind == "box" else "radius"
    SubElement(SubElement(element, "geometry"), shape.kind, {measure: spaced(shape.size_m)})
    return element


def _add_joint(root: Element, child: str, hinge: Hinge, mechanics: Mechanics, shown: bool) -> None:
    name, sign, turn_rad = hinge.name, 1, 0.0  # geometric angle = turn + sign * this joint's angle
    if shown:
        urdf = mechanics.robot.urdf_joints[hinge.index]
        name, sign = urdf.name, urdf.sign
        turn_rad = mechanics.stance_rad[hinge.index] - sign * urdf.zero_offset_rad
    joint = SubElement(root, "joint", name=name, type="revolute")
    SubElement(joint, "parent", link=hinge.parent)
    SubElement(joint, "child", link=child)
    # A hinge's axis is x or z, so a turn about it adds to the roll or the yaw.
    rpy_rad = (hinge.axis[0] * turn_rad + 0.0, 0, hinge.yaw_rad + hinge.axis[2] * turn_rad)
    SubElement(joint, "origin", xyz=spaced(hinge.xyz_m), rpy=spaced(rpy_rad))
    SubElement(joint, "axis", xyz=spaced(sign * value for value in hinge.axis))
    # These are the mechanical stops. The description's limits are the driver's, and narrower.
    lower, upper = sorted(sign * (mechanics.stops_rad[hinge.index] - turn_rad))
    SubElement(
        joint,
        "limit",
        lower=spaced([lower]),
        upper=spaced([upper]),
        effort=spaced([mechanics.stall_torque_nm]),
        velocity=spaced([mechanics.stall_torque_nm / mechanics.damping_nm_s_per_rad]),
    )
    SubElement(joint, "dynamics", damping=spaced([mechanics.damping_nm_s_per_rad]))
