"""`robot_description` and RViz."""

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import yaml

from ite_bringup.arguments import Arguments
from ite_bringup.locations import config_folder, find_program
from ite_bringup.program import Program
from ite_core.errors import IteError
from ite_core.robot.description import Robot, Vector
from ite_core.robot.links import BASE_LINK, build_links
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.urdf import display_urdf, spaced

CAMERA_LINK, OPTICAL_FRAME = "camera_link", "camera_color_optical_frame"


def programs(
    arguments: Arguments, robot: Robot, folder: Path, camera: Mapping[str, Any], *, simulated: bool
) -> list[Program]:
    """`camera` holds the odometry's parameters, which name the image topics."""
    wanted = []
    if arguments.robot_model or arguments.rviz:
        wanted.append(_model_publisher(robot_urdf(robot, with_optical_frame=simulated)))
    if arguments.rviz:
        rviz = find_program("rviz2", "rviz2")
        if not rviz:
            raise IteError("rviz:=true needs RViz: run `sudo apt install ros-jazzy-rviz2`")
        view = yaml.safe_load((config_folder() / "hexapod.rviz").read_text(encoding="utf-8"))
        if "/" in arguments.odometry:  # nothing of ours then links odom to the body
            view["Visualization Manager"]["Global Options"]["Fixed Frame"] = BASE_LINK
        (folder / "hexapod.rviz").write_text(yaml.safe_dump(view), encoding="utf-8")
        images = {"color/image_raw": "color_topic", "depth/image_raw": "depth_topic"}
        remappings = {topic: camera.get(key, topic) for topic, key in images.items()}
        command = [rviz, "-d", str(folder / "hexapod.rviz")]
        wanted.append(Program("rviz2", command, remappings=remappings))
    return wanted


def robot_urdf(robot: Robot, *, with_optical_frame: bool) -> str:
    """The intact robot, its feet and its camera. A real camera's driver adds the optical frame."""
    root = fromstring(display_urdf(robot))
    for link in build_links(Mechanics.of(robot)):
        for foot in (shape for shape in link.shapes if shape.kind == "sphere"):
            _add_frame(root, f"{link.name.partition('_')[0]}_foot", link.name, foot.centre_m)
    if robot.camera:
        _add_frame(root, CAMERA_LINK, BASE_LINK, robot.camera.xyz_m, robot.camera.rpy_rad)
    if robot.camera and with_optical_frame:
        _add_frame(root, OPTICAL_FRAME, CAMERA_LINK, (0, 0, 0), (-math.pi / 2, 0, -math.pi / 2))
    # The owner's own model hangs on this one, unless its root has a name that is in use.
    taken = {"odom", "base_footprint", *(link.get("name") for link in root.iter("link"))}
    if (imported := robot.urdf_root) and imported.link not in taken:
        _add_frame(root, imported.link, BASE_LINK, imported.xyz_m, imported.rpy_rad)
    return tostring(root, encoding="unicode")


def _add_frame(
    root: Element, name: str, parent: str, xyz_m: Vector, rpy_rad: Vector = (0, 0, 0)
) -> None:
    SubElement(root, "link", name=name)
    joint = SubElement(root, "joint", name=f"{name}_mount", type="fixed")
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=name)
    SubElement(joint, "origin", xyz=spaced(xyz_m), rpy=spaced(rpy_rad))


def _model_publisher(urdf: str) -> Program:
    return Program(
        "robot_state_publisher",
        [sys.executable, "-m", "ite_bringup.model_publisher"],
        installed_as=("ite_bringup", "model_publisher"),
        parameters={"robot_description": urdf},
        respawn=True,
    )
