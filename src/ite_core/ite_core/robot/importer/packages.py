"""Finding the files that `package://` and `$(find)` name, without ROS."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from ite_core.errors import IteError
from ite_core.files.text import read_text

_ANCESTORS = 4
_MAX_FOLDERS = 2000
_NAME = re.compile(r"<name>\s*([\w.-]+)\s*</name>")


class Packages:
    """The packages in the given folders, around the file, and in a sourced workspace."""

    def __init__(self, file: Path, folders: Sequence[Path] = ()) -> None:
        self.folders = [folder.absolute() for folder in folders]
        self._around = list(file.resolve().parents)[:_ANCESTORS]

    def find(self, reference: str) -> Path | None:
        """The file that a URI or a path stands for, if there is one."""
        reference = reference.strip().replace("\\", "/").removeprefix("file://")
        scheme, is_uri, rest = reference.partition("://")
        if is_uri and scheme not in ("package", "model"):
            return None
        package, _, within = rest.partition("/") if is_uri else ("", "", reference)
        # A package that was renamed, as in a downloaded archive, still holds its own files.
        for folder in (*self._homes(package), *self.folders, *self._around):
            if found := _in_any_case(folder, within):
                return found
        return None

    def folder(self, package: str) -> Path | None:
        return next(self._homes(package), None)

    def _homes(self, package: str) -> Iterator[Path]:
        if package:
            yield from (folder for folder, names in self._nearby if package in names)
            for prefix in _listed_in("AMENT_PREFIX_PATH"):
                if os.path.isdir(installed := prefix / "share" / package):  # noqa: PTH112
                    yield installed

    @cached_property
    def _nearby(self) -> list[tuple[Path, tuple[str, str]]]:
        """Folders, the nearest first, each with its own name and that in its package.xml."""
        given = (_below(folder, 3) for folder in self.folders)
        around = (_below(folder, 2) for folder in self._around if folder != folder.parent)
        listed = (_below(folder, 2) for folder in _listed_in("ROS_PACKAGE_PATH"))
        groups = (*given, self._around, *around, *listed)
        folders = [each for group in groups for each in itertools.islice(group, _MAX_FOLDERS)]
        return [(folder, (folder.name, _package_name(folder))) for folder in dict.fromkeys(folders)]


def _listed_in(variable: str) -> list[Path]:
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return sorted(itertools.islice(entries, 10 * _MAX_FOLDERS), key=lambda e: e.name)
    except (OSError, ValueError):
        return []


def _below(folder: Path, levels: int) -> Iterator[Path]:
    """The folder and those in it, level by level."""
    yield folder
    level = [folder]
    for _ in range(levels):
        parents, level = level, []
        for entry in itertools.chain.from_iterable(map(_entries, parents)):
            if not entry.name.startswith(".") and os.path.isdir(entry):  # noqa: PTH112
                level.append(Path(entry))
                yield level[-1]


def _package_name(folder: Path) -> str:
    try:
        match = _NAME.search(read_text(folder / "package.xml", max_bytes=2**16))
    except IteError:
        return ""
    return match[1] if match else ""


def _in_any_case(folder: Path, within: str) -> Path | None:
    """Files made on Windows often name `leg.stl` for `Leg.STL`."""
    path = folder
    for part in Path(within).parts:
        if not os.path.exists(path / part):  # noqa: PTH110 (Path.exists raises on long names)
            alike = (entry.name for entry in _entries(path) if entry.name.lower() == part.lower())
            if not (part := next(alike, "")):
                return None
        path /= part
    return path if os.path.isfile(path) else None  # noqa: PTH113
