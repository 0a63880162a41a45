"""ROS parameters from a dataclass of `setting` fields, each with its description and range."""

import array
import dataclasses
import sys
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ite_core.errors import IteError, unknown_choice
from ite_core.files.config import from_mapping
from ite_core.files.versions import check_version

Settings = TypeVar("Settings")
VERSION_KEY, FORMAT_VERSION = "format_version", 1
LARGEST_INTEGER = 2**63 - 1
_NOT_GIVEN = "<not given>"


def declare_settings(
    node: Node,
    kind: type[Settings],
    *,
    live: Collection[str] = (),
    on_change: Callable[[Settings], None] = lambda settings: None,
) -> Settings:
    """Declare a parameter for each field of `kind` and return their checked values.

    Only the fields in `live` can be set while the node runs. `on_change` then gets new settings.
    """
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    version = _given(node, VERSION_KEY, FORMAT_VERSION)
    check_version(version, FORMAT_VERSION, f"{node.get_name()}'s parameter file")
    values = {name: _given(node, name, field.default) for name, field in fields.items()}
    settings = from_mapping(kind, values, node.get_name())
    for name, field in fields.items():
        value = _plain(getattr(settings, name))
        descriptor = _describe(field, value, read_only=name not in live)
        node.declare_parameter(name, value, descriptor, ignore_override=True)

    def changed(parameters: list[Parameter]) -> dict[str, Any]:
        return {each.name: _plain(each.value) for each in parameters if each.name in fields}

    def check(parameters: list[Parameter]) -> SetParametersResult:
        try:
            from_mapping(kind, values | changed(parameters), node.get_name())
        except IteError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def apply(parameters: list[Parameter]) -> None:
        if changed(parameters):
            values.update(changed(parameters))
            on_change(from_mapping(kind, values, node.get_name()))

    node.add_on_set_parameters_callback(check)
    node.add_post_set_parameters_callback(apply)
    return settings


def refuse_unknown_parameters(node: Node, names: Iterable[str]) -> None:
    """ROS ignores a misspelt parameter, which would leave a limit at its default unnoticed.

    `names` may hold those of other nodes too: rcl decides which were given to this one.
    """
    declared = sorted(node.get_parameters_by_prefix(""))
    for name in sorted(set(names) - {*declared, VERSION_KEY}):
        if not name.startswith("qos_overrides.") and _given(node, name, _NOT_GIVEN) != _NOT_GIVEN:
            raise unknown_choice(f"{node.get_name()} parameter", name, declared)


def _given(node: Node, name: str, default: Any) -> Any:
    """The value from the command line or a file, of whatever type, or else the default."""
    descriptor = ParameterDescriptor(dynamic_typing=True)
    value = node.declare_parameter(name, _plain(default), descriptor).value
    node.undeclare_parameter(name)
    return _plain(value)


def _plain(value: Any) -> Any:
    if value is None:  # how rcl reads the empty list, which has no type
        return []
    return list(value) if isinstance(value, tuple | array.array) else value


def _describe(field: dataclasses.Field, value: Any, *, read_only: bool) -> ParameterDescriptor:
    about = field.metadata
    descriptor = ParameterDescriptor(
        description=about.get("description", ""), read_only=read_only, dynamic_typing=value == []
    )
    if about.get("choices"):
        descriptor.additional_constraints = "one of " + ", ".join(map(str, about["choices"]))
    low, high = about.get("low"), about.get("high")
    if low is None and high is None:
        return descriptor
    if type(value) is float:
        low = -sys.float_info.max if low is None else float(low)
        high = sys.float_info.max if high is None else float(high)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif type(value) is int:
        low = -LARGEST_INTEGER if low is None else int(low)
        high = LARGEST_INTEGER if high is None else int(high)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    return descriptor
