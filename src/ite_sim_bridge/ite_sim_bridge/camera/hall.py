"""What the camera sees: an endless hall with a textured floor, a ceiling, crates and pillars.

The physics knows only the floor, so the hall keeps the robot's path clear: an aisle runs along
the x axis, and a piece that the robot walks up to is taken away, as a person minding it would.
"""

import math
from functools import lru_cache

import numpy as np

CEILING_M = 3.0
SIGHT_M = 8.0  # everything fades into haze at this depth
TEXEL_M = 0.003
TEXTURE_SIZE = 1024
MIP_LEVELS = 9

_CELL_M = 1.6  # the floor is a grid with at most one piece in each cell
_FURNISHED_SHARE = 0.8
_PILLAR_SHARE = 0.25
_AISLE_HALF_WIDTH_M = 0.8
_ROBOT_RADIUS_M = 0.45
_CLEARED_AHEAD_M = 1.5

# A piece is a row of: centre x, y; half sizes x, y; top; yaw; red, green, blue; bottom; and
# the x, y from which its texture is laid out, which moves with a piece that moves.
PIECE_COLUMNS = 12


class Hall:
    """The pieces around the robot. The same seed and the same path give the same hall."""

    def __init__(self, seed: int = 0, *, furnished: bool = True) -> None:
        self._seed = seed
        self._furnished = furnished
        self._taken_away: set[tuple[int, int]] = set()
        self._centre_cell: tuple[int, int] | None = None
        self._cells: list[tuple[int, int]] = []
        self._pieces = np.empty((0, PIECE_COLUMNS))

    def pieces_around(self, position: np.ndarray, heading_rad: float) -> np.ndarray:
        """The pieces in sight, after taking away those in the robot's way."""
        centre = (math.floor(position[0] / _CELL_M), math.floor(position[1] / _CELL_M))
        if self._furnished and centre != self._centre_cell:
            self._furnish_around(centre)
        in_the_way = _in_the_way(self._pieces, position, heading_rad)
        if in_the_way.any() and self._centre_cell is not None:
            self._taken_away.update(self._cells[index] for index in np.flatnonzero(in_the_way))
            self._furnish_around(centre)
        return self._pieces

    def _furnish_around(self, centre: tuple[int, int]) -> None:
        reach = math.ceil(SIGHT_M / _CELL_M) + 1
        pieces = {
            (column, row): piece
            for column in range(centre[0] - reach, centre[0] + reach + 1)
            for row in range(centre[1] - reach, centre[1] + reach + 1)
            if (column, row) not in self._taken_away
            and (piece := _piece_in_cell(self._seed, column, row)) is not None
        }
        self._centre_cell = centre
        self._cells = list(pieces)
        self._pieces = np.array(list(pieces.values())).reshape(-1, PIECE_COLUMNS)


def _in_the_way(pieces: np.ndarray, position: np.ndarray, heading_rad: float) -> np.ndarray:
    """Which pieces touch the strip that the robot is about to sweep."""
    offsets = pieces[:, :2] - position[:2]
    forward = np.array([math.cos(heading_rad), math.sin(heading_rad)])
    along = np.clip(offsets @ forward, 0.0, _CLEARED_AHEAD_M - _ROBOT_RADIUS_M)
    distances = np.linalg.norm(offsets - along[:, None] * forward, axis=1)
    return distances < _ROBOT_RADIUS_M + np.hypot(pieces[:, 2], pieces[:, 3])


@lru_cache(maxsize=1024)
def _piece_in_cell(seed: int, column: int, row: int) -> tuple[float, ...] | None:
    rng = np.random.default_rng([seed, column % 2**32, row % 2**32])
    if rng.random() > _FURNISHED_SHARE:
        return None
    x, y = (np.array([column, row]) + rng.uniform(0.25, 0.75, 2)) * _CELL_M
    is_pillar = rng.random() < _PILLAR_SHARE
    half_x, half_y = rng.uniform(0.08, 0.18, 2) if is_pillar else rng.uniform(0.12, 0.35, 2)
    height = CEILING_M if is_pillar else rng.uniform(0.2, 1.0)
    if abs(y) - math.hypot(half_x, half_y) < _AISLE_HALF_WIDTH_M:
        return None
    yaw_rad, colour = rng.uniform(0, math.pi), rng.uniform(0.35, 1.0, 3)
    return (x, y, half_x, half_y, height, yaw_rad, *colour, 0.0, 0.0, 0.0)


@lru_cache(maxsize=1)
def texture_mipmap() -> tuple[np.ndarray, np.ndarray]:
    """A seamless mottled pattern (128 is neutral): its levels end to end, and where each starts."""
    rng = np.random.default_rng(0)
    rows, columns = np.fft.fftfreq(TEXTURE_SIZE)[:, None], np.fft.rfftfreq(TEXTURE_SIZE)
    # Natural images have an amplitude spectrum of about 1 / frequency.
    amplitude = (np.hypot(rows, columns) + 0.004) ** -1.25
    spectrum = amplitude * np.exp(2j * np.pi * rng.random(amplitude.shape))
    pattern = np.fft.irfft2(spectrum)
    pattern = (pattern - pattern.mean()) / pattern.std()
    level = 128 + 13 * pattern + 6 * np.tanh(6 * pattern)  # the second term adds sharp edges
    levels = []
    for _ in range(MIP_LEVELS):
        levels.append(np.rint(level).astype(np.uint8).ravel())
        level = (level[::2, ::2] + level[1::2, ::2] + level[::2, 1::2] + level[1::2, 1::2]) / 4
    return np.concatenate(levels), np.cumsum([0] + [len(texels) for texels in levels[:-1]])
