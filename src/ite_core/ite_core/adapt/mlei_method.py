"""MLEI over several repertoires, as in Pautrat, Chatzilygeroudis and Mouret (2018)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.method import Method
from ite_core.adapt.mlei import RivalPriors
from ite_core.adapt.paper_method import close_to_best
from ite_core.adapt.trials import Trial
from ite_core.gp.squared_exponential import SquaredExponential

_PLAUSIBLE = np.log(0.05)


class MleiMethod(Method):
    """The next trial maximises expected improvement times its repertoire's likelihood.

    A repertoire is judged by its own entry at the descriptor of each trial.
    """

    def __init__(
        self,
        behaviours: Behaviours,
        names: Sequence[str],
        *,
        is_speed: bool,
        rho: float = 1.0,
        noise_variance: float = 1e-5,
        signal_variance: float = 1.0,
    ) -> None:
        self._behaviours, self._names, self._is_speed = behaviours, names, is_speed
        self._spans = list(map(slice, behaviours.starts[:-1], behaviours.starts[1:]))
        dimensions = behaviours.descriptors.shape[1]
        self._start = SquaredExponential((rho,) * dimensions, signal_variance)
        self._noise_variance = noise_variance
        self._inputs, self._noise = np.empty((0, dimensions)), np.empty(0)
        self._residuals = np.empty((len(names), 0))
        self._rivals = RivalPriors(self._start, self._inputs, self._residuals, self._noise)

    def learn(self, trial: Trial) -> None:
        row = self._behaviours.row_of(trial)
        gaps = self._behaviours.descriptors - self._behaviours.descriptors[row]
        distances = np.einsum("ij,ij->i", gaps, gaps)
        distances[row] = -1  # its own repertoire is judged by this very entry
        nearest = [span.start + distances[span].argmin() for span in self._spans]
        residuals = self._value(trial) - self._behaviours.performance[nearest]
        self._inputs = np.vstack([self._inputs, self._behaviours.descriptors[row]])
        self._residuals = np.column_stack([self._residuals, residuals])
        self._noise = np.append(self._noise, self._noise_variance + (trial.noise_std or 0.0) ** 2)
        self._rivals = RivalPriors(self._start, self._inputs, self._residuals, self._noise)

    def belief(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean and standard deviation, if its own repertoire is the right one."""
        sources = self._behaviours.sources(rows)
        parts = [self._predict(prior, rows[sources == prior]) for prior in np.unique(sources)]
        mean, std = np.hstack(parts)
        return mean, std

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        """Rows that cannot have the highest score are left at minus infinity."""
        best_trial = self.best(trials)
        best = highest = 0.0 if best_trial is None else self._value(best_trial)
        rivals, scores, leading = self._rivals, np.full(len(usable), -np.inf), -np.inf
        for prior in np.argsort(-rivals.log_probabilities):
            span = self._spans[prior]
            if not usable[span].any():
                continue
            mean = rivals.mean(
                prior, self._behaviours.descriptors[span], self._behaviours.performance[span]
            )
            mean[~usable[span]] = -np.inf
            if rivals.log_probabilities[prior] > rivals.log_probabilities.max() + _PLAUSIBLE:
                highest = max(highest, mean.max())
            rows = span.start + np.array([mean.argmax()])
            leading = max(leading, rivals.score(prior, *self._predict(prior, rows), best)[0])
            rows = span.start + np.flatnonzero(rivals.could_reach(prior, mean, best, leading))
            scores[rows] = rivals.score(prior, *self._predict(prior, rows), best)
            leading = scores[span].max(initial=leading)
        return scores, "close_to_best" if trials and close_to_best(best, highest) else None

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        return max(trials, key=lambda trial: (not trial.fell, self._value(trial)), default=None)

    def explanations(self) -> dict[str, float]:
        return dict(zip(self._names, np.exp(self._rivals.log_probabilities).tolist(), strict=True))

    def _predict(self, prior: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = self._behaviours
        return self._rivals.predict(prior, table.descriptors[rows], table.performance[rows])

    def _value(self, trial: Trial) -> float:
        return 0.0 if self._is_speed and trial.fell else trial.measured
