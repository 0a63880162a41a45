"""What a Gaussian process needs from a covariance function, and the paper's Matern kernel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist


class Kernel(Protocol):
    """A stationary covariance function."""

    @property
    def variance(self) -> float:
        """k(a, a)."""

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The covariance of each row of `a` with each row of `b`."""


@dataclass(frozen=True)
class Matern52:
    """k(a, b) = variance * matern52(|(a - b) / lengths|^2)."""

    lengths: float | tuple[float, ...]
    variance: float = 1.0

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        weights = np.broadcast_to(1 / np.square(self.lengths), a.shape[1])
        return self.variance * matern52(cdist(a, b, "sqeuclidean", w=weights))


def matern52(squared_distance: np.ndarray) -> np.ndarray:
    """(1 + s + s^2 / 3) exp(-s), where s = sqrt(5) * distance."""
    s = np.sqrt(5 * squared_distance)
    return (1 + s + squared_distance * (5 / 3)) * np.exp(-s)
