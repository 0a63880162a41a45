"""The program that expands one xacro file. `source.py` runs it, so that it can be bounded.

It reads a JSON request on stdin and writes a JSON reply on stdout.
"""

import json
import re
import resource
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any
from xml.dom import expatbuilder
from xml.etree.ElementTree import tostring

from ite_core.errors import IteError
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.xml_file import MAX_XML_BYTES, read_xml

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 500
MAX_MACRO_CALLS = 5000
MAX_CPU_S = 10
MAX_MEMORY_BYTES = 2**30

_ABSENT = "/absent-package/"
_KEYWORDS = {"include", "property", "macro", "arg", "if", "unless", "insert_block"}
# A macro may have the name of the element that it writes.
_URDF_TAGS = {
    *("robot", "link", "joint", "parent", "child", "origin", "axis", "limit", "mimic", "dynamics"),
    *("inertial", "inertia", "mass", "visual", "collision", "geometry", "material", "color"),
    *("box", "cylinder", "sphere", "capsule", "mesh", "gazebo", "transmission", "actuator"),
    *("sensor", "plugin", "camera", "imu"),
}
_SHIN_LENGTH = re.compile(
    r"(?=.*(tibia|shin|shank|calf|lower_?leg))(?=.*(len|^l_|_l$))", re.IGNORECASE
)


class _Expansion:
    """Runs xacro with our reader and package finder, and without the parts that are absent."""

    def __init__(self, packages: Packages) -> None:
        import xacro
        import xacro.substitution_args

        self._xacro, self._packages = xacro, packages
        self._includes = self._calls = 0
        self._macros: set[str] = set()
        self.absent: list[str] = []
        self.skipped: list[str] = []
        self.shin_lengths: dict[str, float] = {}
        self._call_macro, xacro.handle_macro_call = xacro.handle_macro_call, self._macro_call
        self._define, xacro.grab_property = xacro.grab_property, self._property
        xacro.parse = self._parse
        xacro.substitution_args._eval_find = self._find

    def run(self, path: str, arguments: dict[str, str]) -> str:
        document = self._xacro.process_file(path, mappings=arguments, verbosity=0)
        text: str = document.documentElement.toxml()
        if len(text) > MAX_XML_BYTES:
            raise IteError(f"it expands to over the limit of {MAX_XML_BYTES // 2**20} MiB")
        return text

    def _find(self, package: str) -> str:
        return str(self._packages.folder(package) or _ABSENT + package)

    def _parse(self, _: None, filename: str) -> Any:
        self._includes += 1
        if len(self._xacro.filestack) > MAX_INCLUDE_DEPTH + 1 or self._includes > MAX_INCLUDES:
            raise IteError(
                f"its includes are over the limit of {MAX_INCLUDES} files, {MAX_INCLUDE_DEPTH} "
                f"deep: check whether {Path(filename).name} includes itself"
            )
        reference = filename.replace(_ABSENT, "package://")
        path = self._packages.find(reference)
        if path is None:
            # Most such files hold a sensor or Gazebo's settings, and no leg.
            self.absent.append(reference)
            return expatbuilder.parseString("<robot/>")
        self._xacro.filestack[-1] = str(path)
        root = read_xml(path)
        # ROS 1 let files leave the prefix out.
        macros = (each for each in root.iter() if each.tag in ("macro", "xacro:macro"))
        self._macros |= {macro.get("name", "") for macro in macros}
        for element in root.iter():
            is_call = element.tag in self._macros and element.tag not in _URDF_TAGS
            if is_call or (element.tag in _KEYWORDS and element.keys()):
                element.tag = f"xacro:{element.tag}"
        return expatbuilder.parseString(tostring(root, encoding="unicode"), namespaces=False)

    def _macro_call(self, node: Any, macros: Any, symbols: Any) -> bool:
        name = node.tagName.removeprefix("xacro:")
        if name != node.tagName:
            self._calls += 1
            if self._calls > MAX_MACRO_CALLS:
                raise IteError(f"it is over the limit of {MAX_MACRO_CALLS:,} macro calls")
            if self.absent and name != "call" and name.rpartition(".")[2] not in self._macros:
                self.skipped.append(name)
                node.parentNode.removeChild(node)
                return True
        return bool(self._call_macro(node, macros, symbols))

    def _property(self, element: Any, table: Any) -> None:
        name = element.getAttribute("name")
        self._define(element, table)
        if _SHIN_LENGTH.match(name[:100]):
            with suppress(ValueError):
                self.shin_lengths[name] = float(element.getAttribute("value"))


def _explained(error: Exception) -> str:
    cause = error
    while inner := getattr(cause, "exc", None):  # xacro wraps what an expression raises
        cause = inner
    if isinstance(cause, RecursionError):
        return "its macros call each other without end"
    if isinstance(cause, MemoryError):
        return f"it needs over the limit of {MAX_MEMORY_BYTES // 2**30} GiB of memory"
    return " ".join(str(error).split())[:300] or type(error).__name__


def _expand(request: dict[str, Any]) -> dict[str, Any]:
    try:
        expansion = _Expansion(Packages(Path(request["path"]), list(map(Path, request["folders"]))))
    except ImportError:
        return {"error": "reading it needs xacro: run `pip install xacro`", "absent": []}
    try:
        reply: dict[str, Any] = {"urdf": expansion.run(request["path"], request["arguments"])}
    except Exception as error:  # the file's own expressions can raise anything
        reply = {"error": _explained(error)}
    found = {name: getattr(expansion, name) for name in ("absent", "skipped", "shin_lengths")}
    return reply | found


def main() -> None:
    limits = {resource.RLIMIT_CPU: MAX_CPU_S, resource.RLIMIT_AS: MAX_MEMORY_BYTES}
    for kind, limit in (limits | {resource.RLIMIT_CORE: 0}).items():
        with suppress(ValueError, OSError):  # it is lower already
            resource.setrlimit(kind, (limit, limit))
    with redirect_stdout(sys.stderr):
        reply = _expand(json.load(sys.stdin))
    json.dump(reply, sys.stdout)


if __name__ == "__main__":
    main()
