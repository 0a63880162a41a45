"""Learns, stride by stride, how the robot's twist differs from the one that was rehearsed."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

STRIDE_NOISE = 0.06  # brisk paces, in the mean over one second
# Of the weight of each feature: its deviation at first, and its drift in a second.
_PRIOR = np.array([0.08, 0.2, 0.25, 0.25, 0.25, 0.25])
_DRIFT = np.array([0.015, 0.012, 0.012, 0.012, 0.012, 0.012])


def features(controls: np.ndarray) -> np.ndarray:
    """A constant, and each control by its sign: a damaged robot is not symmetric."""
    forward, sideways, turn = np.moveaxis(controls, -1, 0)
    split = (
        np.maximum(forward, 0),
        np.minimum(forward, 0),
        np.maximum(turn, 0),
        np.minimum(turn, 0),
    )
    return np.stack([np.ones_like(forward), *split, sideways], axis=-1)


@dataclass(frozen=True, eq=False)
class Correction:
    """A Kalman filter on the weights of: twist = rehearsed twist + features(control) . weights."""

    weights: np.ndarray = field(default_factory=lambda: np.zeros((len(_PRIOR), 3)))
    covariance: np.ndarray = field(default_factory=lambda: np.diag(_PRIOR**2))

    def deviation(self, seen: np.ndarray) -> float:
        return float(np.sqrt(seen @ self.covariance @ seen))

    def updated(self, seen: np.ndarray, residual: np.ndarray, seconds: float) -> Self:
        """`residual` is measured less rehearsed, `seconds` after the reading before it."""
        # Only weights that are in use drift, so that those of a rare control are not forgotten.
        covariance = self.covariance + np.diag((_DRIFT * seen) ** 2 * seconds)
        cross = covariance @ seen
        gain = cross / (seen @ cross + STRIDE_NOISE**2 / seconds)
        weights = self.weights + np.outer(gain, residual - seen @ self.weights)
        return type(self)(weights, covariance - np.outer(gain, cross))
