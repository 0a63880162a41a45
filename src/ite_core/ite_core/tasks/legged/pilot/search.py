"""Bayesian optimisation over the repertoire, for the gait that is worth most to drive with.

The self-model gives the prior. A Gaussian process over the repertoire's descriptors learns by how
much driving differs from it, and the upper confidence bound picks both the cells to polish and
the polished gait to drive with.
"""

from collections.abc import Sequence

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.trials import Candidate
from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import GaussianProcess

RHO = 0.4  # the paper's distance over which behaviours are alike
KAPPA = 0.3
NOISE = 0.04  # brisk paces, in the worth that a trial measures
SHARED = 0.5  # the share of the model's error that all gaits have in common


class Cells(Behaviours):
    """The repertoires' rows, end to end. A polished gait counts in the cell that it came from."""

    def candidate(self, cell: int, predicted: float, std: float) -> Candidate:
        source = int(self.sources(cell))
        index = cell - int(self.starts[source])
        return Candidate(
            index, self.params[cell], self.descriptors[cell], predicted, std, 0, source
        )

    def most_like(self, params: np.ndarray, legs: int) -> int:
        """The cell for a gait from elsewhere: the one with the nearest hip and lift oscillators."""
        ours, theirs = self.params.reshape(len(self), legs, -1), params.reshape(legs, -1)
        return int(np.argmin(np.square(ours[..., :6] - theirs[:, :6]).sum(axis=(1, 2))))


class ModelError:
    """Measured less rehearsed worth, as a function of the cell."""

    def __init__(self, cells: Cells, errors: Sequence[tuple[int, float]], deviation: float) -> None:
        self._cells, self._own = cells, Matern52(RHO, (1 - SHARED) * deviation**2)
        self.variance = deviation**2
        tried = cells.descriptors[[cell for cell, _ in errors]]
        self._process = GaussianProcess(self, tried, [error for _, error in errors], NOISE**2)

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._own(a, b) + SHARED * self.variance

    def ranked(
        self, cells: np.ndarray, prior: np.ndarray, spread: np.ndarray | float = 0.0
    ) -> np.ndarray:
        return np.argsort(-self.upper_bound(cells, prior, spread), kind="stable")

    def upper_bound(
        self, cells: np.ndarray, prior: np.ndarray, spread: np.ndarray | float
    ) -> np.ndarray:
        """`spread` is how far the fitted robots disagree on each prior."""
        mean, std = self._process.predict(self._cells.descriptors[cells])
        return prior + mean + KAPPA * np.hypot(std, spread)
