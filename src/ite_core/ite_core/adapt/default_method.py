"""The default method: weigh rival hypotheses, try what promises most, stop when little is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ite_core.adapt.belief import Belief, Reading
from ite_core.adapt.hypotheses import Assumptions, Hypotheses
from ite_core.adapt.method import Method
from ite_core.adapt.priors import of_forecast
from ite_core.adapt.trials import Forecast, Observation, Trial

# Shares of the best prior value:
_LEAST_SPEED = 0.1
COST_OF_A_FALL = 0.05
NOISE_FLOOR = 0.02
UNSEEN_REST = 0.2  # the doubt about the part of a trial that was cut off
OBSERVATION_DOUBT = 0.05  # a gait in use was not measured from a standing start, as priors are

RELATIVE_NOISE = 0.1
FULL_TRIAL_S = 5.0
EARLIEST_CUT_S = 2.0
CUT_MARGIN = 1.0  # standard deviations
# The odds of a prior for each silent part that it does not explain.
_CONTRADICTED = 0.02
# A reading further than this from any prior value is a sensor's failure; it is pulled in to here.
_WILDEST = 1e3
_ROWS_AT_ONCE = 4000


class _Evidence(NamedTuple):
    """A trial or an observation as it was told, so that new priors can be weighed by it."""

    row: int
    measured: float
    noise_std: float | None
    fell: bool | None = None  # None for an observation
    share_of_trial: float = 1.0


class DefaultMethod(Method):
    """A forecast replaces the priors of `hypotheses`, and `fitted` their assumptions."""

    def __init__(
        self,
        hypotheses: Hypotheses,
        *,
        fitted: Assumptions | None = None,
        noise_variance: float | None = None,
    ) -> None:
        self._behaviours = hypotheses.behaviours
        self._stored = self._hypotheses = hypotheses
        self._fitted = fitted or hypotheses.assumptions
        self._is_speed = hypotheses.assumptions.is_speed
        self._noise_variance = noise_variance
        self._evidence: list[_Evidence] = []
        self._rows: dict[Trial, int] = {}
        self._silent_parts: frozenset[int] = frozenset()
        self._belief = self._belief_over(hypotheses.priors.shortlist)

    def belief(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = []
        for block in np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE):
            belief = self._belief if self._belief.holds(block) else self._belief_over(block)
            parts.append(belief.moments(block))
        mean, std = self._hypotheses.unit * np.hstack(parts)
        return mean, std

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        choices = self._hypotheses.priors.shortlist
        choices = choices[usable[choices]]
        if not len(choices):
            choices = np.flatnonzero(usable)[:_ROWS_AT_ONCE]
            self._include(choices)
        best, belief = self.best(trials), self._belief
        kept = None if best is None or best.fell else self._rows[best]
        gain = belief.expected_gain(kept, self._hypotheses.floor)[belief.places(choices)]
        risk = belief.fall_chance()[belief.places(choices)]
        scores = np.full(len(usable), -np.inf)
        scores[choices] = (1 - risk) * gain - COST_OF_A_FALL * risk
        scores[[each.row for each in self._evidence if each.fell]] -= _WILDEST
        if kept is None or kept in self._hypotheses.priors.barred:
            return scores, None
        speed = max(belief.moments([kept])[0][0], _LEAST_SPEED)
        worth = self._hypotheses.assumptions.worth_a_trial * (speed if self._is_speed else 1)
        return scores, "little_to_gain" if gain[scores[choices].argmax()] < worth else None

    def learn(self, trial: Trial) -> None:
        share = 1.0
        if self._is_speed and not trial.fell and trial.seconds is not None:
            share = float(np.clip(trial.seconds / FULL_TRIAL_S, 0.02, 1))
        row = self._rows[trial] = self._behaviours.row_of(trial)
        self._add(_Evidence(row, trial.measured, trial.noise_std, trial.fell, share))

    def observe(self, observation: Observation) -> None:
        if (row := self._behaviours.find(observation.params)) is not None:
            self._add(_Evidence(row, observation.measured, observation.noise_std))

    def report_silent_parts(self, parts: Sequence[int]) -> None:
        """A silent part favours the priors that lack it. One that answers may still be broken."""
        self._silent_parts = frozenset(parts)
        self._belief.log_odds = self._log_odds()

    def adopt(self, forecast: Forecast) -> None:
        self._hypotheses = self._stored
        if forecast.allowed.any():
            priors = of_forecast(forecast, self._behaviours)
            self._hypotheses = replace(self._stored, priors=priors, assumptions=self._fitted)
        self._belief = self._belief_over(self._hypotheses.priors.shortlist)

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        """The one with the highest posterior mean, of the allowed ones that never fell."""
        fallen = {self._rows[trial] for trial in trials if trial.fell}
        unfit = fallen | self._hypotheses.priors.barred
        choices = [trial for trial in trials if self._rows[trial] not in unfit]
        # One that fell once in several trials is still better than one that always did.
        choices = choices or [trial for trial in trials if not trial.fell] or list(trials)
        if not choices:
            return None
        means, _ = self._belief.moments([self._rows[trial] for trial in choices])
        return choices[len(choices) - 1 - int(np.argmax(means[::-1]))]

    def hopeless(self, speed_so_far: float, elapsed_s: float) -> bool:
        """Whether a generous guess at the whole trial is below what another one should give."""
        if not (self._is_speed and EARLIEST_CUT_S <= elapsed_s < FULL_TRIAL_S):
            return False
        share, speed = elapsed_s / FULL_TRIAL_S, np.float64(speed_so_far) / self._hypotheses.unit
        doubt = np.sqrt(self._variance_of(speed, share))
        return bool(speed + CUT_MARGIN * doubt < self._belief.moments()[0].max())

    def explanations(self) -> dict[str, float]:
        """Always of the stored priors: fitted models have no names."""
        belief = self._belief
        if self._hypotheses is not self._stored:
            stored = DefaultMethod(self._stored, noise_variance=self._noise_variance)
            stored.report_silent_parts(list(self._silent_parts))
            for evidence in self._evidence:
                stored._add(evidence)
            belief = stored._belief
        return dict(zip(self._stored.priors.names, belief.prior_weights().tolist(), strict=False))

    def _add(self, evidence: _Evidence) -> None:
        self._include(np.array([evidence.row]))
        self._evidence.append(evidence)
        self._tell(self._belief, evidence)

    def _tell(self, belief: Belief, evidence: _Evidence) -> None:
        row, measured, noise_std, fell, share = evidence
        if fell is None and self._hypotheses is not self._stored:
            return  # the models were fitted to that very motion
        unit, floor = self._hypotheses.unit, self._hypotheses.floor
        value = float(np.clip(measured / unit, floor - _WILDEST, floor + _WILDEST))
        sensor = min((noise_std or 0.0) / unit, _WILDEST)
        if fell:
            value, sensor = floor, 0.0
        doubt = OBSERVATION_DOUBT if fell is None else 0.0
        belief.add(
            Reading(row, value, self._variance_of(value, share) + sensor**2 + doubt**2, fell)
        )

    def _variance_of(self, value: float, share_of_trial: float) -> float:
        variance = NOISE_FLOOR**2 + (RELATIVE_NOISE * value if self._is_speed else 0.0) ** 2
        if self._noise_variance is not None:
            variance = self._noise_variance / self._hypotheses.unit**2
        return variance / share_of_trial + (UNSEEN_REST * (1 - share_of_trial)) ** 2

    def _log_odds(self) -> np.ndarray:
        priors = self._hypotheses.priors
        unexplained = [len(self._silent_parts - parts) for parts in priors.silent_parts]
        return priors.log_odds + np.log(_CONTRADICTED) * np.array(unexplained or [0])

    def _include(self, rows: np.ndarray) -> None:
        if not self._belief.holds(rows):
            self._belief = self._belief_over(np.union1d(self._belief.rows, rows))

    def _belief_over(self, rows: np.ndarray) -> Belief:
        told = np.array([each.row for each in self._evidence], dtype=int)
        belief = Belief(self._hypotheses, np.union1d(rows, told))
        belief.log_odds = self._log_odds()
        for evidence in self._evidence:
            self._tell(belief, evidence)
        return belief
