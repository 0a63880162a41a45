"""Each node's parameters: the files in config/, a user's file, then `name:=value` words."""

import math
import reprlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from ite_core.errors import IteError, unknown_choice
from ite_core.files.versions import check_version
from ite_core.files.yaml_text import parse_yaml, read_yaml

FORMAT_VERSION = 1
DRIVER, ODOMETRY, ADAPTATION, BRIDGE = "hexapod_driver", "rgbd_odometry", "adaptation", "sim_bridge"
NODES = (DRIVER, ODOMETRY, ADAPTATION, BRIDGE)
MAX_LIST_LENGTH = 1000


class Parameters:
    """Values by node and name. The nodes check them, so this package needs none of their code."""

    def __init__(self) -> None:
        self.of: dict[str, dict[str, Any]] = {node: {} for node in NODES}

    def read(self, path: Path, namespace: str = "") -> None:
        """Lay a ROS parameter file over the present values."""
        for pattern, section in read_yaml(path).items():
            *scope, node = str(pattern).strip("/").split("/")
            if node not in (*NODES, "**"):
                raise IteError(f"{path}: {unknown_choice('node', node, NODES)}")
            values = _section_values(section, f"{path}: {pattern}")
            if scope not in ([], ["**"], ["*"], namespace.split("/")):
                continue  # another robot's section
            for name, value in values.items():
                for owner in self._owners(name, NODES, str(path)) if node == "**" else [node]:
                    self.of[owner][name] = value

    def assign(self, name: str, text: str, nodes: Collection[str], others: Collection[str]) -> None:
        """Apply `node.name:=text`, or `name:=text` to whichever of `nodes` has that parameter."""
        node, _, key = name.rpartition(".")
        if node and node not in nodes:
            raise IteError(f"{name}: {unknown_choice('node of this stack', node, nodes)}")
        if not node and key not in self.names(nodes):
            raise unknown_choice("argument", name, [*others, *self.names(nodes)])
        for owner in [node] if node else self._owners(key, nodes, name):
            self.of[owner][key] = _read_value(text, self.of[owner].get(key), name)

    def names(self, nodes: Collection[str]) -> list[str]:
        return sorted({"use_sim_time"}.union(*(self.of[node] for node in nodes)))

    def _owners(self, name: str, nodes: Collection[str], where: str) -> list[str]:
        if owners := [node for node in nodes if name in (*self.of[node], "use_sim_time")]:
            return owners
        raise IteError(f"{where}: {unknown_choice('parameter', name, self.names(nodes))}")


def ros_value(value: Any) -> str:
    """The text after `-p name:=` that rcl reads back as this value."""
    if isinstance(value, list):
        # rcl refuses a list that mixes whole numbers and fractions.
        mixed = {type(item) for item in value} == {int, float}
        return "[" + ", ".join(ros_value(float(item) if mixed else item) for item in value) + "]"
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', width=math.inf).strip()
    return str(value).lower()


def _section_values(section: Any, where: str) -> dict[str, Any]:
    values = section.get("ros__parameters") if isinstance(section, Mapping) else None
    if not isinstance(values, Mapping) or len(section) != 1:
        raise IteError(f"{where} must hold just 'ros__parameters:', with the parameters under it")
    values = {str(name).strip().lower(): value for name, value in values.items()}
    check_version(values.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, where)
    return {name: _checked(name, value, where) for name, value in values.items()}


def _read_value(text: str, present: Any, where: str) -> Any:
    """Text stays text: the node converts it, and knows 0,5 from 0.5. Only lists are read here."""
    if isinstance(present, str):
        return text
    if text.lstrip().startswith("["):
        try:
            items = parse_yaml(text, where)
        except IteError:
            raise IteError(f"{where}: cannot read the list; write it as [a, b]") from None
        return _checked(where, items, "argument")
    if isinstance(present, list):
        return text.split(",")
    return {"true": True, "false": False}.get(text.lower(), text)


def _checked(name: str, value: Any, where: str) -> Any:
    if not name.replace(".", "_").isidentifier() or not name.isascii():
        raise IteError(f"{where}: {name[:80]!r} is not a parameter's name; correct it")
    items = value if isinstance(value, list) else [value]
    if len(items) > MAX_LIST_LENGTH or not all(isinstance(x, str | int | float) for x in items):
        raise IteError(
            f"{where}: {name} is {reprlib.repr(value)}; give a number, a text, true or false,"
            " or a short list of them"
        )
    return value
