"""Gaussian process regression: at any point, or updated in place over a fixed set of points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.gp.kernels import Kernel

_LOG_TWO_PI = float(np.log(2 * np.pi))


class GaussianProcess:
    """The posterior of a zero-mean process after readings `y` at the rows of `x`.

    For a prior mean m, pass y - m(x) and add m to the predictions. `noise_variance` is one
    number or one for each reading. With no rows in `x` this is the prior.
    """

    def __init__(
        self, kernel: Kernel, x: np.ndarray, y: ArrayLike, noise_variance: ArrayLike
    ) -> None:
        self.kernel = kernel
        self.x = np.asarray(x, dtype=float)
        readings = np.asarray(y, dtype=float)
        if not (np.isfinite(self.x).all() and np.isfinite(readings).all()):
            raise IteError("a Gaussian process needs finite points and readings")
        covariance = kernel(self.x, self.x)
        covariance[np.diag_indices_from(covariance)] += noise_variance
        try:
            factor = np.linalg.cholesky(covariance)  # K + noise = L L^T
        except np.linalg.LinAlgError:
            raise IteError("readings lie too close together; raise the noise variance") from None
        self._whiten = np.linalg.inv(factor)
        self._whitened_y = self._whiten @ readings

    def log_marginal_likelihood(self) -> float:
        """log p(y) = -|L^-1 y|^2 / 2 - sum log L_ii - n log(2 pi) / 2."""
        misfit = self._whitened_y @ self._whitened_y
        return float(
            -0.5 * (misfit + len(self.x) * _LOG_TWO_PI) + np.log(np.diag(self._whiten)).sum()
        )

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the noise-free value at each point."""
        cross = self._whitened_cross(points)
        variance = self.kernel.variance - np.einsum("ij,ij->j", cross, cross)
        return self._whitened_y @ cross, np.sqrt(np.maximum(variance, 0))

    def mean(self, points: np.ndarray) -> np.ndarray:
        return (self._whitened_y @ self._whiten) @ self.kernel(self.x, points)

    def covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The posterior covariance between each row of `a` and each row of `b`."""
        return self.kernel(a, b) - self._whitened_cross(a).T @ self._whitened_cross(b)

    def _whitened_cross(self, points: np.ndarray) -> np.ndarray:
        return self._whiten @ self.kernel(self.x, points)


class RunningPosterior:
    """The same posterior over N fixed points, at O(N n) for the n-th reading.

    `prior_means` has one row for each rival prior mean. The rivals share one covariance, so
    each costs only its own mean and likelihood.
    """

    def __init__(self, prior_means: np.ndarray, prior_variance: ArrayLike) -> None:
        self.means = np.array(prior_means, ndmin=2, order="C")
        rivals, points = self.means.shape
        self.variance = np.array(np.broadcast_to(prior_variance, points), dtype=float)
        self.log_likelihoods = np.zeros(rivals)
        self._cross = np.empty((32, points))  # rows of L^-1 k(tried, all)
        self._count = 0

    def add(
        self, index: int, prior_covariance: np.ndarray, reading: float, noise_variance: float
    ) -> tuple[np.ndarray, float]:
        """Condition on a reading at point `index`, whose prior covariance with all is given.

        Returns each rival's error in standard deviations, and that deviation.
        """
        if self._count == len(self._cross):
            self._cross = np.concatenate([self._cross, np.empty_like(self._cross)])
        earlier = self._cross[: self._count]
        spread = np.sqrt(self.variance[index] + noise_variance)
        row = (prior_covariance - earlier[:, index] @ earlier) / spread
        surprise = (reading - self.means[:, index]) / spread
        self.means += np.outer(surprise.astype(self.means.dtype), row.astype(self.means.dtype))
        self.variance = np.maximum(self.variance - row * row, 0)
        # p(y_1..n) = p(y_1..n-1) p(y_n | y_1..n-1)
        self.log_likelihoods -= 0.5 * (surprise**2 + _LOG_TWO_PI) + np.log(spread)
        self._cross[self._count] = row
        self._count += 1
        return surprise, float(spread)
