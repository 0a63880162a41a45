"""Map-based Bayesian optimisation as in Cully, Clune, Tarapore and Mouret (2015)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ite_core.adapt.method import Method
from ite_core.adapt.trials import Trial
from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import RunningPosterior

STOP_RATIO = 0.9
_HIGHEST_READING_M_S = 2.0 / 5.0


def close_to_best(best: float, highest: float) -> bool:
    """best >= 0.9 * highest, written so that it also holds for negative performance."""
    return best >= highest - (1 - STOP_RATIO) * abs(highest)


class PaperMethod(Method):
    """Prior mean = the repertoire's values; next trial = argmax(mean + kappa * std)."""

    def __init__(
        self,
        descriptors: np.ndarray,
        prior: np.ndarray,
        *,
        is_speed: bool,
        rho: float = 0.4,
        kappa: float = 0.05,
        noise_variance: float = 0.001,
        signal_variance: float = 1.0,
    ) -> None:
        self._descriptors = np.ascontiguousarray(descriptors, dtype=float)
        self._kernel = Matern52(rho, signal_variance)
        self._kappa = kappa
        self._noise_variance = noise_variance
        self._posterior = RunningPosterior(prior, signal_variance)
        self._is_speed = is_speed
        # The paper's limit would reject true readings of a robot that is faster than its own.
        self._highest_reading = max(_HIGHEST_READING_M_S, 1.25 * float(prior.max()))

    def belief(self, rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        return self._posterior.means[0, rows], np.sqrt(self._posterior.variance[rows])

    def learn(self, trial: Trial) -> None:
        covariance = self._kernel(self._descriptors[[trial.index]], self._descriptors)[0]
        self._posterior.add(trial.index, covariance, self._value(trial), self._noise_variance)

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        mean, std = self.belief(slice(None))
        best = self.best(trials)
        done = best and close_to_best(self._value(best), mean[usable].max())
        return mean + self._kappa * std, "close_to_best" if done else None

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        return max(trials, key=lambda trial: (not trial.fell, self._value(trial)), default=None)

    def _value(self, trial: Trial) -> float:
        """A fall, or a speed that only failed odometry can give, counts as standing still."""
        if self._is_speed and (trial.fell or not 0 <= trial.measured <= self._highest_reading):
            return 0.0
        return trial.measured
