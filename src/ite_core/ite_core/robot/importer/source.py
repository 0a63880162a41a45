"""A URDF or xacro file as plain URDF."""

import json
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from ite_core.errors import IteError
from ite_core.robot.importer import xacro_process
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.xml_file import parse_xml, read_xml

_MAX_WAIT_S = 120


@dataclass(frozen=True)
class Source:
    robot: Element
    absent_includes: list[str] = field(default_factory=list)
    skipped_macros: list[str] = field(default_factory=list)
    shin_lengths: dict[str, float] = field(default_factory=dict)  # xacro properties named so


def read_source(path: Path, packages: Packages, arguments: Mapping[str, str]) -> Source:
    root = read_xml(path)
    if root.tag != "robot":
        raise IteError(f"{path} is no URDF: it begins with <{root.tag[:40]}>, not <robot>")
    if not any(map(_needs_xacro, root.iter())):
        return Source(root)
    folders = list(map(str, packages.folders))
    request = {"path": str(path.absolute()), "folders": folders, "arguments": dict(arguments)}
    try:
        finished = subprocess.run(
            [sys.executable, "-P", "-m", xacro_process.__name__],
            input=json.dumps(request).encode(),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            timeout=_MAX_WAIT_S,
            check=True,
        )
    except subprocess.SubprocessError:
        raise IteError(
            f"{path}: xacro did not finish within the limit of {xacro_process.MAX_CPU_S} s: "
            "look for an expression or a macro that grows without end"
        ) from None
    reply = json.loads(finished.stdout)
    if "error" in reply:
        hint = "; pass --arg NAME:=VALUE" if "substitution argument" in reply["error"] else ""
        raise IteError(f"{path}: {reply['error']}{hint}{absence_hint(reply['absent'])}")
    absent, skipped = (list(dict.fromkeys(reply[key])) for key in ("absent", "skipped"))
    return Source(parse_xml(reply["urdf"], str(path)), absent, skipped, reply["shin_lengths"])


def absence_hint(absent_includes: list[str]) -> str:
    if not absent_includes:
        return ""
    return f" (it includes {absent_includes[0]}, which was not found: try --packages FOLDER)"


def _needs_xacro(element: Element) -> bool:
    return (
        element.tag.startswith("xacro:")
        or element.tag in ("macro", "property")
        or any("${" in value or "$(" in value for value in element.attrib.values())
    )
