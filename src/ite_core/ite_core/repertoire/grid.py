"""The cells into which MAP-Elites divides the descriptor space."""

import math
from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError

MAX_CELLS = 1_000_000


@dataclass(frozen=True)
class Grid:
    """``bins[k]`` equal intervals from ``low[k]`` to ``high[k]`` in each descriptor dimension.

    A descriptor outside the bounds belongs to the nearest cell.
    """

    bins: tuple[int, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.bins) == len(self.low) == len(self.high):
            raise IteError("A grid needs one value of bins, low and high for each dimension.")
        if not all(isinstance(count, int | np.integer) and count >= 1 for count in self.bins):
            raise IteError(f"A grid's bins must be whole numbers from 1, not {self.bins}.")
        if not all(-math.inf < a < b < math.inf for a, b in zip(self.low, self.high, strict=True)):
            raise IteError("A grid's low must lie below its high, and both be finite.")
        if self.size > MAX_CELLS:
            raise IteError(
                f"A grid of {self.size:,} cells is past the limit of {MAX_CELLS:,}: use fewer bins."
            )

    @classmethod
    def of_shares(cls, dimensions: int) -> "Grid":
        """The paper's grid for values in [0, 1]: the cell is round(4 d)."""
        return cls((5,) * dimensions, (-0.125,) * dimensions, (1.125,) * dimensions)

    @property
    def size(self) -> int:
        return math.prod(int(count) for count in self.bins)

    def coordinates(self, descriptors: np.ndarray) -> np.ndarray:
        """The bin of each finite descriptor (n, d) in each dimension."""
        low, bins = np.array(self.low), np.array(self.bins)
        scaled = (descriptors - low) * (bins / (np.array(self.high) - low))
        return np.clip(scaled, 0, bins - 1).astype(np.intp)

    def cells(self, descriptors: np.ndarray) -> np.ndarray:
        """The flat cell number of each finite descriptor (n, d)."""
        return np.ravel_multi_index(tuple(self.coordinates(descriptors).T), self.bins)
