"""The launch arguments, which `ros2 launch` and `ite stack up` share."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ite_core.errors import IteError, unknown_choice
from ite_core.files.config import from_mapping, setting

_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Arguments:
    namespace: str = setting("", "Namespace of all nodes, topics and services")
    map: str = setting("", "Repertoire files, separated by commas; empty for the shipped one")
    description: str = setting("", "Robot description file; empty for the shipped hexapod")
    odometry: str = setting(
        "rgbd", "rgbd, ground_truth (in simulation), or a nav_msgs/Odometry topic such as /mocap"
    )
    params_file: str = setting("", "A parameter file of your own, laid over those in config/")
    state_dir: str = setting("", "Where run logs and the adapted gait are kept")
    respawn: bool = setting(True, "Start a node again when it dies")
    robot_model: bool = setting(True, "Publish robot_description and the legs' transforms")
    rviz: bool = setting(False, "Start RViz")


@dataclass(frozen=True)
class RobotArguments(Arguments):
    port: str = setting("", "Serial ports, separated by commas; empty for those in driver.yaml")
    camera: str = setting(
        "", "Topics of a camera in config/cameras/: realsense, orbbec, oak, zed or xtion"
    )


@dataclass(frozen=True)
class SimArguments(Arguments):
    simulator: str = setting("pybullet", "pybullet or gazebo", choices=("pybullet", "gazebo"))
    damage: str = setting("", "Damage at the start, such as C4 or leg1:removed,leg3:unpowered")
    slope: float = setting(0.0, "Slope of the floor in degrees, uphill", low=-45, high=45)
    seed: int = setting(0, "Seed of the room, the camera and the search", low=0, high=2**31 - 1)
    people: int = setting(0, "How many people cross the camera's view", low=0, high=10)
    gui: bool = setting(False, "Show the simulator's window")


ARGUMENTS: dict[str, type[Arguments]] = {"sim": SimArguments, "robot": RobotArguments}


def parse_assignments(words: Iterable[str]) -> dict[str, str]:
    """`["a:=b"]` as `{"a": "b"}`."""
    assignments = {}
    for word in words:
        name, separator, value = word.partition(":=")
        if not name or not separator:
            raise IteError(f"cannot read the argument {word[:80]!r}: write it as name:=value")
        assignments[name] = value
    return assignments


class ArgumentHelp(NamedTuple):
    name: str
    default: str
    description: str


def describe_arguments(kind: str) -> list[ArgumentHelp]:
    return [
        ArgumentHelp(field.name, str(field.default).lower(), field.metadata["description"])
        for field in dataclasses.fields(ARGUMENTS[kind])
    ]


def argument_names(kind: str) -> list[str]:
    return [field.name for field in dataclasses.fields(ARGUMENTS[kind])]


def split_arguments(kind: str, given: Mapping[str, str]) -> tuple[Arguments, dict[str, str]]:
    """The checked launch arguments, and the rest, which are meant for the nodes' parameters."""
    if kind not in ARGUMENTS:
        raise unknown_choice("stack", kind, ARGUMENTS)
    names = argument_names(kind)
    own = {name: value for name, value in given.items() if name in names}
    arguments = from_mapping(ARGUMENTS[kind], own, "launch argument")
    namespace = arguments.namespace.strip("/")
    if namespace and not _ROS_NAME.fullmatch(namespace):
        raise IteError(
            f"the namespace {namespace[:80]!r} is not a ROS name: use letters, digits and _,"
            " with a letter first"
        )
    sources = ["rgbd", "ground_truth"] if kind == "sim" else ["rgbd"]
    is_topic = "/" in arguments.odometry and _ROS_NAME.fullmatch(arguments.odometry)
    if arguments.odometry not in sources and not is_topic:
        raise unknown_choice("odometry", arguments.odometry, [*sources, "/a/topic"])
    rest = {name: value for name, value in given.items() if name not in names}
    return dataclasses.replace(arguments, namespace=namespace), rest
