"""Map-based Bayesian optimisation as in Cully, Clune, Tarapore and Mouret (2015)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ite_core.adapt.trials import Observation, Trial
from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import RunningPosterior

STOP_RATIO = 0.9
_HIGHEST_READING_M_S = 2.0 / 5.0


class PaperMethod:
    """Prior mean = the repertoire's values; next trial = argmax(mean + kappa * std)."""

    def __init__(
        self,
        descriptors: np.ndarray,
        prior: np.ndarray,
        *,
        walks: bool,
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
        self._walks = walks
        # The paper's limit would reject true readings of a robot that is faster than its own.
        self._highest_reading = max(_HIGHEST_READING_M_S, 1.25 * float(prior.max()))

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        return self._posterior.means[0], np.sqrt(self._posterior.variance)

    def belief_at(self, row: int) -> tuple[float, float]:
        return float(self._posterior.means[0, row]), float(self._posterior.variance[row] ** 0.5)

    def learn(self, trial: Trial) -> None:
        covariance = self._kernel(self._descriptors[[trial.index]], self._descriptors)[0]
        self._posterior.add(trial.index, covariance, self._value(trial), self._noise_variance)

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        """How much each row deserves the next trial, and the reason to stop if there is one."""
        mean, std = self.belief()
        scores = mean + self._kappa * std
        best, highest = self.best(trials), mean[usable].max()
        # best >= 0.9 * highest, written so that it also holds for negative performance
        if best and self._value(best) >= highest - (1 - STOP_RATIO) * abs(highest):
            return scores, "close_to_best"
        return scores, None

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        return max(trials, key=lambda trial: (not trial.fell, self._value(trial)), default=None)

    def observe(self, observation: Observation) -> None:
        """The paper learns from trials alone."""

    def report_silent_legs(self, legs: Sequence[int]) -> None:
        """The paper uses no diagnosis."""

    def hopeless(self, trials: Sequence[Trial], speed_so_far: float, elapsed_s: float) -> bool:
        return False

    def explanations(self) -> dict[str, float]:
        return {}

    def _value(self, trial: Trial) -> float:
        """A fall, or a speed that only failed odometry can give, counts as standing still."""
        if self._walks and (trial.fell or not 0 <= trial.measured <= self._highest_reading):
            return 0.0
        return trial.measured
