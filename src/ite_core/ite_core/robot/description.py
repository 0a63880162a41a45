"""The robot description file: reading, checking and writing it."""

import dataclasses
import json
import logging
from pathlib import Path
from typing import Any

import yaml

from ite_core.errors import IteError
from ite_core.files.atomic import write_text
from ite_core.files.config import from_mapping, lower_keys
from ite_core.files.text import StrPath
from ite_core.files.versions import check_version
from ite_core.files.yaml_text import read_yaml
from ite_core.robot import checks
from ite_core.robot.parts import (
    JOINT_KINDS,
    Body,
    CameraMount,
    Foot,
    Joint,
    Leg,
    Robot,
    ServoModel,
    Vector,
)

__all__ = [
    "DEFAULT_DESCRIPTION",
    "JOINT_KINDS",
    "Body",
    "CameraMount",
    "Foot",
    "Joint",
    "Leg",
    "Robot",
    "ServoModel",
    "Vector",
    "load_robot",
    "robot_from_mapping",
    "robot_to_mapping",
    "save_robot",
]

FORMAT_VERSION = 2
DEFAULT_DESCRIPTION = Path(__file__).parent.parent / "data" / "hexapod.yaml"

_LEG_KEYS_OF_VERSION_2 = ("hip_z_m", "foot_forward_m", "stance_rad", "ranges_rad")


def load_robot(path: StrPath | None = None) -> Robot:
    """Read and check a robot description; by default, the paper's hexapod."""
    source = str(path or DEFAULT_DESCRIPTION)
    return robot_from_mapping(read_yaml(source), source)


def robot_from_mapping(mapping: object, where: str) -> Robot:
    content = lower_keys(mapping, where)
    version = content.pop("version", None)
    check_version(version, FORMAT_VERSION, where)
    checks.check_counts(content, where)
    if "servo" in content:
        content["servo"] = _with_model_constants(content["servo"], f"{where}: servo")
    robot = from_mapping(Robot, content, where)
    for problem in checks.problems(robot):
        raise IteError(f"{where}: {problem}")
    if disorder := checks.order_problem(robot):
        # Repertoires and logs of version 1 number the legs as they were listed, so those stay.
        if int(version) > 1 or _version_needed(robot) > 1:
            raise IteError(f"{where}: {disorder}")
        logging.getLogger(__name__).warning("%s: %s", where, disorder)
    return robot


def robot_to_mapping(robot: Robot) -> dict[str, Any]:
    """The description as plain lists and dicts, in the oldest version that can hold it."""
    return {"version": _version_needed(robot), **_content(robot)}


def save_robot(robot: Robot, path: StrPath, comment: str = "") -> None:
    content = robot_to_mapping(robot)
    robot_from_mapping(content, str(path))
    printable = ("".join(filter(str.isprintable, line)) for line in comment.splitlines())
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(path, "".join(f"# {line}\n" for line in printable) + text)


def _with_model_constants(section: object, where: str) -> dict[str, Any]:
    """The servo's section, with its model's constants for those that it leaves out."""
    given = {"model": section} if isinstance(section, str) else lower_keys(section, where)
    if given.get("model") is None:
        return given
    if not isinstance(given["model"], str):
        raise IteError(f"{where}: model must be a name such as AX-12A")
    try:
        named = ServoModel.named(given["model"])
    except IteError as error:
        raise IteError(f"{where}: {error}") from None
    return {**dataclasses.asdict(named), **given, "model": named.model}


def _content(robot: Robot) -> dict[str, Any]:
    def given(items: list[tuple[str, Any]]) -> dict[str, Any]:
        return {
            key: value
            for key, value in items
            if value is not None
            and not (key in _LEG_KEYS_OF_VERSION_2 and value == getattr(Leg, key))
        }

    content: dict[str, Any] = json.loads(json.dumps(dataclasses.asdict(robot, dict_factory=given)))
    for leg in content["legs"]:
        leg["joints"] = leg.pop("joints")  # last, since it is the longest
    return content


def _version_needed(robot: Robot) -> int:
    content = _content(robot)
    fits_version_1 = (
        set(content) == {"name", "body", "foot", "servo", "camera", "legs"}
        and robot.servo.model is None
        and [leg.side for leg in robot.legs] == [1, 1, 1, -1, -1, -1]
        and not any(key in leg for leg in content["legs"] for key in _LEG_KEYS_OF_VERSION_2)
        and all(abs(leg.yaw_rad) <= 1.6 and leg.lengths_m[0] >= 0.005 for leg in robot.legs)
        and all(joint.servo_id is not None and joint.urdf is None for joint in robot.joints)
    )
    return 1 if fits_version_1 else 2
