"""A folder in the layout of the TUM RGB-D benchmark."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ite_core.errors import IteError
from ite_core.files.tables import parse_number, read_numbers, read_rows
from ite_core.files.text import read_bytes
from ite_odometry.frames import BadFrame, Frame, Intrinsics, Lens, make_frame
from ite_odometry.inputs.images import MAX_IMAGE_BYTES, colour_from_file, depth_from_file
from ite_odometry.recordings.recording import Recording
from ite_odometry.recordings.trajectory import Trajectory, nearest_in_time

UNITS_PER_METRE = 5000.0
_MIN_PAIRED_SHARE = 0.8
_MAX_LIST_BYTES = 64 * 2**20


class _Entry(NamedTuple):
    time_s: float
    path: Path


def open_tum(
    folder: Path,
    lens: Lens | None = None,
    units_per_metre: float = UNITS_PER_METRE,
    max_difference_s: float = 0.025,
) -> Recording:
    colours, depths = _read_list(folder / "rgb.txt"), _read_list(folder / "depth.txt")
    pairs = _pair(colours, depths, max_difference_s)
    if not pairs:
        raise IteError(
            f"no stamp in {folder / 'rgb.txt'} is within {max_difference_s:g} s of one in "
            "depth.txt: stamps must be seconds of one clock, or raise --max-stamp-difference"
        )
    if lens is None and not (folder / "intrinsics.txt").exists():
        raise IteError(f"{folder} has no intrinsics.txt: add one, or give --intrinsics FX,FY,CX,CY")
    lens = lens or read_lens(folder / "intrinsics.txt")
    truth, warnings = None, []
    if len(pairs) < _MIN_PAIRED_SHARE * min(len(colours), len(depths)):
        warnings.append(
            f"only {len(pairs)} of {len(colours)} colour images have depth within "
            f"{max_difference_s:g} s: raise --max-stamp-difference to use more"
        )
    if (folder / "groundtruth.txt").exists():
        try:
            truth = Trajectory.read(folder / "groundtruth.txt")
        except IteError as error:  # tracking does not need it
            warnings.append(str(error))
    frames, paths = _frames(pairs, lens, units_per_metre), (each.path for each in colours + depths)
    return Recording(frames, len(pairs), truth, tuple(warnings), tuple(paths))


def read_lens(path: Path) -> Lens:
    """From a file with fx fy cx cy, or with the 3 x 3 camera matrix."""
    values = read_numbers(path, max_bytes=_MAX_LIST_BYTES).ravel()
    if len(values) == 9 and values[8] == 1:
        values = values[[0, 4, 2, 5]]
    return checked_lens(values.tolist(), str(path))


def checked_lens(values: list[float], where: str) -> Lens:
    if len(values) != 4:
        raise IteError(f"{where} has {len(values)} numbers; the intrinsics are fx fy cx cy")
    if not all(0 < value < math.inf for value in values):
        raise IteError(f"{where}: the intrinsics are empty or invalid; all four must be positive")
    fx, fy, cx, cy = values
    return fx, fy, cx, cy


def _read_list(path: Path) -> list[_Entry]:
    entries = []
    for number, fields in read_rows(path, max_bytes=_MAX_LIST_BYTES):
        where = f"{path}, line {number}"
        if len(fields) < 2:
            raise IteError(f"{where} must hold a timestamp and a file name")
        time_s = parse_number(fields[0], where)
        if not math.isfinite(time_s):
            raise IteError(f"{where}: the timestamp must be a finite number of seconds")
        entries.append(_Entry(time_s, _image_path(path.parent, fields[1:])))
    return entries


def _image_path(folder: Path, fields: list[str]) -> Path:
    """Further fields are the rest of a name with spaces, or else columns that we do not need."""
    whole, first = (folder / name.replace("\\", "/") for name in (" ".join(fields), fields[0]))
    return first if first.suffix else whole


def _pair(
    colours: list[_Entry], depths: list[_Entry], max_difference_s: float
) -> list[tuple[_Entry, _Entry]]:
    """Images that are each other's nearest in time, in the order of the colour list."""
    colour_s, depth_s = (np.array([entry.time_s for entry in each]) for each in (colours, depths))
    partners = nearest_in_time(colour_s, depth_s)
    mutual = nearest_in_time(depth_s, colour_s)[partners] == np.arange(len(colours))
    if len(colours) == len(depths) and (np.diff(colour_s) < 0).any():
        # After a jump back in time, stamps repeat, and only the order tells which belong together.
        in_step = np.abs(colour_s - depth_s).max() <= max_difference_s
        if in_step:
            partners, mutual = np.arange(len(colours)), np.ones(len(colours), bool)
    close = np.abs(depth_s[partners] - colour_s) <= max_difference_s + 1e-6
    return [(colours[index], depths[partners[index]]) for index in np.flatnonzero(mutual & close)]


def _frames(
    pairs: list[tuple[_Entry, _Entry]], lens: Lens, units_per_metre: float
) -> Iterator[Frame | BadFrame]:
    size = None
    for colour, depth in pairs:
        try:
            pixels = colour_from_file(_content(colour.path), str(colour.path))
            depth_m = depth_from_file(_content(depth.path), str(depth.path), units_per_metre)
        except IteError as error:
            yield BadFrame(colour.time_s, str(error))
            continue
        try:
            width, height = size or pixels.shape[::-1]
            view = Intrinsics(width, height, *lens)
            frame = make_frame(colour.time_s, pixels, depth_m, view, depth.time_s - colour.time_s)
        except IteError as error:
            yield BadFrame(colour.time_s, f"{colour.path} and {depth.path.name}: {error}")
            continue
        size = (view.width, view.height)
        yield frame


def _content(path: Path) -> bytes:
    return read_bytes(path, max_bytes=MAX_IMAGE_BYTES)
