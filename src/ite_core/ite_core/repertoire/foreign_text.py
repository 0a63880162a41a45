"""Repertoires as text: our CSV and pyribs' by their headers, other layouts by their ranges."""

import re
from typing import Any

import numpy as np

from ite_core.errors import IteError, unknown_choice
from ite_core.files.tables import Table, read_table
from ite_core.files.text import StrPath
from ite_core.repertoire.content import Content

EPISODE_S = 5.0
LAYOUTS = ("ite", "pymap_elites", "pyite")
UNITS = ("m/s", "m")
# Text holds no provenance. With this many parameters it is taken for the papers' hexapod's.
_PUBLISHED_WIDTHS = (36, 54)
_DESCRIPTOR_SIZE = 6
# No hexapod of this kind walks at 1 m/s, so a larger value is a distance.
_FASTEST_M_S = 1.0
# format: the names of the performance column, the descriptor columns and the parameter columns
_HEADERS = {
    "csv": ("performance", r"d(\d+)", r"p(\d+)"),
    "pyribs": ("objective", r"(?:measures?|behavior)_(\d+)", r"solution_(\d+)"),
}


def check_options(layout: str | None, units: str | None) -> None:
    if layout is not None and layout not in LAYOUTS:
        raise unknown_choice("layout", layout, LAYOUTS)
    if units is not None and units not in UNITS:
        raise unknown_choice("units", units, UNITS)


def published_provenance(source_format: str) -> dict[str, Any]:
    return {"format": source_format, "controller": "oscillator36", "descriptor": "duty_factor"}


def read(path: StrPath, *, layout: str | None, units: str | None) -> Content:
    table = read_table(path)
    named = [name for name, columns in _HEADERS.items() if columns[0] in (table.header or ())]
    source_format, params, descriptors, performance = (
        _by_header(table, named[0]) if named else _by_ranges(table, layout)
    )
    provenance: dict[str, Any] = {"format": source_format}
    is_gait = params.shape[1] in _PUBLISHED_WIDTHS
    if source_format == "ite" and params.shape[1] == 36:
        provenance = published_provenance("ite")
    elif is_gait:
        provenance["controller"] = f"oscillator{params.shape[1]}"
    if is_gait:
        _check_gaits(table, params)
    if units is None:
        units = _units(table, source_format, performance) if is_gait else "m/s"
    if units == "m":
        performance = performance / EPISODE_S
    return Content(params, descriptors, performance, provenance, {})


def _units(table: Table, source_format: str, performance: np.ndarray) -> str:
    if source_format == "csv":
        return "m/s"
    if source_format == "ite" or performance.max() > _FASTEST_M_S:
        return "m"
    raise IteError(
        f"{table.path}: its best performance, {performance.max():.3g}, could be metres in 5 s or "
        "m/s: say which with --units m or --units m/s"
    )


def _numbers(table: Table, columns: list[int] | None = None) -> np.ndarray:
    values = table.numbers(columns)
    _refuse_rows(table, ~np.isfinite(values), "NaN or infinity")
    return values


def _check_gaits(table: Table, params: np.ndarray) -> None:
    _refuse_rows(table, (params < 0) | (params > 1), "a gait parameter outside 0 to 1")


def _refuse_rows(table: Table, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        line = table.line_numbers[int(faulty.any(axis=1).argmax())]
        raise IteError(f"{table.path}, line {line} has {fault}: repair or delete that line")


def _by_header(table: Table, source_format: str) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    performance, descriptor, parameter = _HEADERS[source_format]
    header = table.header or []
    if header.count(performance) > 1:
        raise IteError(f"{table.path} has two {performance!r} columns: delete one")
    descriptors, params = _series(table, descriptor), _series(table, parameter)
    values = _numbers(table, [header.index(performance), *descriptors, *params])
    split = 1 + len(descriptors)
    return source_format, values[:, split:], values[:, 1:split], values[:, 0]


def _series(table: Table, pattern: str) -> list[int]:
    """The columns named like p0, p1, ..., in the order of their numbers."""
    matches = [re.fullmatch(pattern, name[:20], re.ASCII) for name in table.header or []]
    found = sorted((int(match[1]), column) for column, match in enumerate(matches) if match)
    if not found or [number for number, _ in found] != list(range(len(found))):
        prefix = re.findall(r"[a-z_]{3,}|^[a-z]", pattern)[0].rstrip("_")
        raise IteError(
            f"{table.path}: the {prefix!r} columns must be numbered from 0, with none missing or "
            "repeated; correct the header"
        )
    return [column for _, column in found]


def _by_ranges(table: Table, layout: str | None) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    values = _numbers(table)
    readings = {name: _columns(name, values) for name in ([layout] if layout else LAYOUTS)}
    fitting = {name: parts for name, parts in readings.items() if parts}
    if not fitting:
        raise IteError(
            f"{table.path} has {values.shape[1]} columns, which fits no known layout of "
            f"{layout or 'a repertoire'}: add a header row with performance, d0..., p0..."
        )
    if len(fitting) > 1 or not layout:
        likely = {name: parts for name, parts in fitting.items() if _in_unit_range(parts[1])}
        if len(likely) != 1:
            raise IteError(
                f"{table.path}: cannot tell the order of its columns from their ranges; "
                f"name it with --layout {' or --layout '.join(likely or fitting)}"
            )
        fitting = likely
    name, parts = fitting.popitem()
    return name, *parts


def _in_unit_range(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and values.max() <= 1)


def _columns(layout: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Parameters, descriptors and performance under this layout, if the width allows it."""
    size, width = _DESCRIPTOR_SIZE, values.shape[1]
    if layout == "ite":  # [index,] descriptor, performance, parameters
        start = 1 if width - size - 2 in _PUBLISHED_WIDTHS and (values[:, 0] % 1 == 0).all() else 0
        performance_at, params_at = start + size, start + size + 1
    else:  # performance, [centroid,] descriptor, parameters
        start = 1 + (size if layout == "pymap_elites" else 0)
        performance_at, params_at = 0, start + size
    if width - params_at not in _PUBLISHED_WIDTHS:
        return None
    return values[:, params_at:], values[:, start : start + size], values[:, performance_at]
