"""Most likely expected improvement (Pautrat, Chatzilygeroudis and Mouret, 2018)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ite_core.gp.improvement import log_expected_improvement
from ite_core.gp.regression import GaussianProcess
from ite_core.gp.squared_exponential import SquaredExponential, fit_kernels


def predict_in_blocks(process: GaussianProcess, points: np.ndarray) -> np.ndarray:
    """The mean and the standard deviation, as two rows."""
    return np.concatenate([process.predict(block) for block in _blocks(points)], axis=1)


def _blocks(points: np.ndarray) -> list[np.ndarray]:
    """Pieces whose covariances with the trials stay in the processor's cache."""
    return np.array_split(points, 1 + len(points) // 2500)


class RivalPriors:
    """One Gaussian process for each prior, each with its own kernel fitted to the same trials.

    `residuals[p, i]` is reading i minus what prior p expected at `inputs[i]`. `noise_variance`
    broadcasts to that shape. `start` and `spread` are those of `fit_kernels`. `log_odds` favours
    some priors before any trial.
    """

    def __init__(
        self,
        start: SquaredExponential,
        inputs: np.ndarray,
        residuals: np.ndarray,
        noise_variance: ArrayLike,
        *,
        spread: float = np.inf,
        log_odds: ArrayLike = 0.0,
    ) -> None:
        noise = np.broadcast_to(noise_variance, residuals.shape)
        diagonal = noise[:, :, None] * np.eye(len(inputs))
        kernels = fit_kernels(start, inputs, residuals, diagonal, spread=spread)
        self.processes = [
            GaussianProcess(kernel, inputs, residuals[prior], noise[prior])
            for prior, kernel in enumerate(kernels)
        ]
        evidence = np.add([gp.log_marginal_likelihood() for gp in self.processes], log_odds)
        self.log_probabilities: np.ndarray = evidence - logsumexp(evidence)

    def predict(
        self, prior: int, points: np.ndarray, prior_mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation at `points`, if this prior is the right one."""
        correction, std = predict_in_blocks(self.processes[prior], points)
        return prior_mean + correction, std

    def mean(self, prior: int, points: np.ndarray, prior_mean: np.ndarray) -> np.ndarray:
        """The mean alone, which costs a third as much."""
        return prior_mean + np.concatenate(list(map(self.processes[prior].mean, _blocks(points))))

    def could_reach(self, prior: int, mean: np.ndarray, best: float, score: float) -> np.ndarray:
        """False where a point's score must be lower, or where its mean is minus infinity.

        EI rises with the mean and with the deviation, and no trial raises the deviation.
        """
        levels = np.linspace(mean.min(where=mean > -np.inf, initial=np.inf), mean.max(), 64)
        ceilings = self.score(prior, levels, np.sqrt(self.processes[prior].kernel.variance), best)
        return mean > levels.max(where=ceilings < score - 1e-6, initial=-np.inf)

    def score(self, prior: int, mean: ArrayLike, std: ArrayLike, best: float) -> np.ndarray:
        """log(EI(x | prior) * P(trials | prior)), up to a constant that all priors share."""
        return log_expected_improvement(mean, std, best) + self.log_probabilities[prior]
