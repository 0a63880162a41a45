"""`robot_description` and RViz."""

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import SubElement, fromstring, tostring

import yaml

from ite_bringup.arguments import Arguments
from ite_bringup.locations import config_folder, find_program
from ite_bringup.program import Program
from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.robot.links import BASE_LINK
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.urdf import spaced, to_urdf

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
    """The intact robot and its camera. A real camera's driver publishes the optical frame."""
    root = fromstring(to_urdf(Mechanics.of(robot)))
    frames = [(CAMERA_LINK, BASE_LINK, robot.camera.xyz_m, robot.camera.rpy_rad)]
    if with_optical_frame:
        frames.append((OPTICAL_FRAME, CAMERA_LINK, (0, 0, 0), (-math.pi / 2, 0, -math.pi / 2)))
    for name, parent, xyz_m, rpy_rad in frames:
        SubElement(root, "link", name=name)
        joint = SubElement(root, "joint", name=f"{name}_mount", type="fixed")
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=name)
        SubElement(joint, "origin", xyz=spaced(xyz_m), rpy=spaced(rpy_rad))
    return tostring(root, encoding="unicode")


def _model_publisher(urdf: str) -> Program:
    """robot_state_publisher also gives the legs' transforms, but ROS from wheels lacks it."""
    standard = find_program("robot_state_publisher", "robot_state_publisher")
    command = [standard] if standard else [sys.executable, "-m", "ite_bringup.model_publisher"]
    parameters = {"robot_description": urdf}
    return Program("robot_state_publisher", command, parameters=parameters, respawn=True)
