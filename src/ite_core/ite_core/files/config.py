"""Settings, checked against dataclasses whose fields carry descriptions and ranges."""

import dataclasses
import math
import reprlib
import types
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from ite_core.errors import IteError, unknown_choice
from ite_core.files.tables import parse_number

T = TypeVar("T")
REQUIRED: Any = dataclasses.MISSING


def setting(
    default: T,
    description: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: Sequence[str] | None = None,
) -> T:
    """A dataclass field with its help text and bounds (of each element, for a tuple).

    Pass REQUIRED for a field without a default.
    """
    metadata = {"description": description, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


def lower_keys(mapping: Any, where: str) -> dict[str, Any]:
    """A copy of a section with its keys in lower case."""
    if not isinstance(mapping, Mapping):
        raise IteError(f"{where} must hold 'key: value' lines, not {reprlib.repr(mapping)}")
    return {str(key).strip().lower(): value for key, value in mapping.items()}


def from_mapping(kind: type[T], mapping: Any, where: str) -> T:
    """Build the dataclass `kind`. `where` (a file or a node) starts each error message."""
    given = lower_keys(mapping, where)
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for key in given:
        if key not in fields:
            raise IteError(f"{where}: {unknown_choice('key', key, fields)}")
    hints = get_type_hints(kind)
    values = {}
    for name, field in fields.items():
        if name in given:
            values[name] = _convert(given[name], hints[name], field.metadata, f"{where}: {name}")
        elif field.default is REQUIRED and field.default_factory is REQUIRED:
            raise IteError(f"{where}: the key {name!r} is missing; add it")
    return kind(**values)


def _convert(value: Any, hint: Any, bounds: Mapping[str, Any], where: str) -> Any:
    if get_origin(hint) in (Union, types.UnionType):
        return None if value is None else _convert(value, get_args(hint)[0], bounds, where)
    if get_origin(hint) in (tuple, list):
        return get_origin(hint)(_convert_items(value, get_args(hint), bounds, where))
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return from_mapping(hint, value, where)
    if hint is bool:
        if str(reprlib.repr(value)).strip("'").lower() not in ("true", "false"):
            raise IteError(f"{where} must be true or false, not {reprlib.repr(value)}")
        return str(value).lower() == "true"
    if hint in (int, float):
        return _convert_number(value, hint, bounds, where)
    if hint is str:
        return _convert_text(value, bounds.get("choices"), where)
    return value


def _convert_items(
    value: Any, hints: tuple[Any, ...], bounds: Mapping[str, Any], where: str
) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise IteError(f"{where} must be a list such as [a, b], not {reprlib.repr(value)}")
    if len(hints) == 1 or hints[-1] is Ellipsis:
        hints = hints[:1] * len(value)
    if len(value) != len(hints):
        # A decimal comma cuts one number into two.
        is_cut = len(value) > len(hints) and float in hints
        advice = "; inside [ ] write decimals with a point" if is_cut else ""
        raise IteError(f"{where} needs {len(hints)} values, not {len(value)}{advice}")
    return [
        _convert(item, hint, bounds, f"{where}[{index}]")
        for index, (item, hint) in enumerate(zip(value, hints, strict=True))
    ]


def _convert_number(value: Any, hint: type, bounds: Mapping[str, Any], where: str) -> float:
    if isinstance(value, str):
        value = parse_number(value, where)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise IteError(f"{where} must be a finite number, not {reprlib.repr(value)}")
    if hint is int and value != int(value):
        raise IteError(f"{where} must be a whole number, not {value}")
    low = -math.inf if bounds.get("low") is None else bounds["low"]
    high = math.inf if bounds.get("high") is None else bounds["high"]
    if not low <= value <= high:
        raise IteError(f"{where} is {value:g}: it must lie between {low:g} and {high:g}")
    return hint(value)


def _convert_text(value: Any, choices: Sequence[str] | None, where: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise IteError(f"{where} must be text, not {reprlib.repr(value)}; put it in quotes")
    text = str(value)
    if "\ufffd" in text:
        raise IteError(f"{where} has letters of an unknown code page: save the file as UTF-8")
    if not choices:
        return text
    for choice in choices:
        if choice.lower() == text.strip().lower():
            return choice
    raise IteError(f"{where}: {unknown_choice('value', text, choices)}")
