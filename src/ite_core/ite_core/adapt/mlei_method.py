"""MLEI over several repertoires, each the prior for one terrain or damage."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ite_core.adapt.mlei import RivalPriors
from ite_core.adapt.paper_method import STOP_RATIO
from ite_core.adapt.trials import Observation, Trial
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.sim.engines import evaluate
from ite_core.tasks.legged.rival_repertoires import (
    check_fit_together,
    damages_of,
    repertoire_names,
    scenarios_of,
)

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire
    from ite_core.sim.scenario import Scenario


@dataclass(frozen=True)
class Assumptions:
    """What the models take for granted. Deviations are shares of the best performance."""

    length: float
    signal_std: float
    noise_std: float
    spread: float
    # Where another repertoire's behaviour cannot be simulated, it is expected to reach this share
    # of the best with its descriptor, give or take this share.
    foreign_share: float = 1.0
    foreign_std: float = 0.0


DEFAULT = Assumptions(
    length=0.5, signal_std=0.15, noise_std=0.06, spread=0.5, foreign_share=0.6, foreign_std=0.3
)
_PLAUSIBLE = np.log(0.05)
_HINT = np.log(50.0)
_STRANGER_STD = 0.1  # of a reading of a gait that no repertoire holds, such as the tripod


@dataclass(frozen=True)
class _Reading:
    descriptor: np.ndarray
    value: float
    expected: np.ndarray  # by each repertoire
    noise_variance: np.ndarray  # for each repertoire


class MleiMethod:
    """The next trial maximises expected improvement times its repertoire's likelihood.

    Rows are those of the repertoires, end to end. The paper judges a repertoire by its own entry
    at each tried descriptor, which is another gait. The default simulates the gait that was tried
    in that repertoire's situation, so that every trial is a test of every prior.
    """

    def __init__(
        self,
        repertoires: Sequence[Repertoire],
        *,
        paper: bool,
        walks: bool,
        rho: float | None = None,
        noise_variance: float | None = None,
        signal_variance: float | None = None,
    ) -> None:
        check_fit_together(repertoires)
        self._repertoires = list(repertoires)
        self._starts = np.cumsum([0, *map(len, repertoires)])
        self._paper, self._walks = paper, walks
        self._scale = max(float(np.abs(each.performance).max()) for each in repertoires) or 1.0
        self._assume = DEFAULT
        if paper:
            self._assume = Assumptions(1.0, 1 / self._scale, 1e-5**0.5 / self._scale, np.inf)
        self._start = SquaredExponential(
            (rho or self._assume.length,) * repertoires[0].descriptors.shape[1],
            signal_variance or (self._assume.signal_std * self._scale) ** 2,
        )
        self._noise_variance = noise_variance or (self._assume.noise_std * self._scale) ** 2
        self._scenarios = scenarios_of(repertoires) if walks and not paper else None
        for scenario in self._scenarios or ():  # Loading the engine must not hold up a trial.
            _simulated(repertoires[0].params[0], scenario)
        self._readings: list[_Reading] = []
        self._hinted_odds, self._observed_odds = np.zeros((2, len(repertoires)))  # logarithms

    def learn(self, trial: Trial) -> None:
        self._add(trial.params, trial.descriptor, self._value(trial), trial.noise_std)

    def observe(self, observation: Observation) -> None:
        """A gait of no repertoire has no descriptor. If it can be simulated, it moves the odds."""
        params, measured, noise_std = (
            observation.params,
            observation.measured,
            observation.noise_std,
        )
        if self._paper:
            return
        for repertoire in self._repertoires:
            if (row := _row_with(repertoire.params, params)) is not None:
                self._add(params, repertoire.descriptors[row], measured, noise_std)
                return
        if self._scenarios:
            gaps = np.array([measured - _simulated(params, each) for each in self._scenarios])
            variance = (_STRANGER_STD * self._scale) ** 2 + (noise_std or 0.0) ** 2
            # Student's t with 4 degrees of freedom, so that trials can overrule one reading.
            self._observed_odds -= 2.5 * np.log1p(gaps**2 / (4 * variance))
            self._forget_fit()

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean and standard deviation, if its own repertoire is the right one."""
        priors = range(len(self._repertoires))
        mean, std = np.hstack([self._predict(prior, slice(None)) for prior in priors])
        return mean, std

    def belief_at(self, row: int) -> tuple[float, float]:
        prior = int(np.searchsorted(self._starts, row, side="right")) - 1
        mean, std = self._predict(prior, np.array([row - self._starts[prior]]))
        return float(mean[0]), float(std[0])

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        """Rows that cannot have the highest score are left at minus infinity."""
        best_trial = self.best(trials)
        best = highest = 0.0 if best_trial is None else self._value(best_trial)
        rivals, scores, leading = self._rivals, np.full(len(usable), -np.inf), -np.inf
        for prior in np.argsort(-rivals.log_probabilities):
            start, end = self._starts[prior : prior + 2]
            if not usable[start:end].any():
                continue
            repertoire = self._repertoires[prior]
            mean = rivals.mean(prior, repertoire.descriptors, repertoire.performance)
            mean[~usable[start:end]] = -np.inf
            if rivals.log_probabilities[prior] > rivals.log_probabilities.max() + _PLAUSIBLE:
                highest = max(highest, mean.max())
            rows = np.array([mean.argmax()])
            leading = max(leading, rivals.score(prior, *self._predict(prior, rows), best)[0])
            rows = np.flatnonzero(rivals.could_reach(prior, mean, best, leading))
            scores[start + rows] = rivals.score(prior, *self._predict(prior, rows), best)
            leading = scores[start:end].max(initial=leading)
        if trials and best >= highest - (1 - STOP_RATIO) * abs(highest):
            return scores, "close_to_best"
        return scores, None

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        return max(trials, key=lambda trial: (not trial.fell, self._value(trial)), default=None)

    def probabilities(self) -> np.ndarray:
        """The probability of each repertoire given the trials."""
        return np.exp(self._rivals.log_probabilities)

    def explanations(self) -> dict[str, float]:
        """The probabilities by name, highest first."""
        names = repertoire_names(self._repertoires)
        probabilities = self.probabilities()
        order = np.argsort(-probabilities, kind="stable")
        return {names[prior]: float(probabilities[prior]) for prior in order}

    def report_silent_legs(self, legs: Sequence[int]) -> None:
        """Favour the repertoires that were built without the use of just these legs."""
        if self._paper:
            return
        self._hinted_odds = np.array(
            [_HINT * (bool(legs) and _lost_legs(each) == set(legs)) for each in self._repertoires]
        )
        self._forget_fit()

    def hopeless(self, trials: Sequence[Trial], speed_so_far: float, elapsed_s: float) -> bool:
        return False

    @cached_property
    def _rivals(self) -> RivalPriors:
        count, priors = len(self._readings), len(self._repertoires)
        inputs = np.reshape(
            [each.descriptor for each in self._readings], (count, len(self._start.lengths))
        )
        residuals = np.reshape(
            [each.value - each.expected for each in self._readings], (count, priors)
        )
        noise = np.reshape([each.noise_variance for each in self._readings], (count, priors))
        return RivalPriors(
            self._start,
            inputs,
            residuals.T,
            noise.T,
            spread=self._assume.spread,
            log_odds=self._hinted_odds + self._observed_odds,
        )

    def _predict(self, prior: int, rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        repertoire = self._repertoires[prior]
        return self._rivals.predict(
            prior, repertoire.descriptors[rows], repertoire.performance[rows]
        )

    def _add(
        self, params: np.ndarray, descriptor: np.ndarray, value: float, noise_std: float | None
    ) -> None:
        priors = range(len(self._repertoires))
        expected, doubt = np.transpose(
            [self._expect(prior, params, descriptor) for prior in priors]
        )
        noise = self._noise_variance + (noise_std or 0.0) ** 2 + doubt**2
        self._readings.append(_Reading(descriptor, value, expected, noise))
        self._forget_fit()

    def _expect(
        self, prior: int, params: np.ndarray, descriptor: np.ndarray
    ) -> tuple[float, float]:
        """What a behaviour would do if this repertoire were right, and the doubt about that."""
        repertoire, assume = self._repertoires[prior], self._assume
        if (row := _row_with(repertoire.params, params)) is not None:
            return repertoire.performance[row], 0.0
        if self._scenarios:
            return _simulated(params, self._scenarios[prior]), 0.0
        gaps = repertoire.descriptors - descriptor
        elite = repertoire.performance[np.einsum("ij,ij->i", gaps, gaps).argmin()]
        return elite - (1 - assume.foreign_share) * abs(elite), assume.foreign_std * elite

    def _forget_fit(self) -> None:
        vars(self).pop("_rivals", None)

    def _value(self, trial: Trial) -> float:
        return 0.0 if self._walks and trial.fell else trial.measured


def _simulated(params: np.ndarray, scenario: Scenario) -> float:
    outcome = evaluate(params[None], scenario)
    return 0.0 if outcome.fell[0] else float(outcome.speed[0])


def _lost_legs(repertoire: Repertoire) -> set[int]:
    matches = [re.fullmatch(r"leg(\d):(removed|unpowered)", d) for d in damages_of(repertoire)]
    return {int(match[1]) for match in matches if match}


def _row_with(table: np.ndarray, params: np.ndarray) -> int | None:
    """The row of `table` that equals `params`, if there is one."""
    if np.shape(params) != table.shape[1:]:
        return None
    rows = np.flatnonzero(np.abs(table[:, 0] - params[0]) < 1e-6)
    rows = rows[np.all(np.abs(table[rows] - params) < 1e-6, axis=1)]
    return int(rows[0]) if len(rows) else None
