"""The default method: weigh rival hypotheses, try what promises most, stop when little is left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ite_core.adapt.belief import Belief, Reading
from ite_core.adapt.hypotheses import Hypotheses
from ite_core.adapt.trials import Observation, Trial
from ite_core.control.oscillator import TRIPOD
from ite_core.robot.damage import parse_damages

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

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
# The odds of a prior for each leg on which it contradicts the servos' report.
_CONTRADICTED = 0.02
# A reading further than this from any prior value is a sensor's failure; it is pulled in to here.
_WILDEST = 1e3


class DefaultMethod:
    def __init__(
        self,
        repertoire: Repertoire,
        hypotheses: Hypotheses,
        *,
        walks: bool,
        noise_variance: float | None = None,
    ) -> None:
        self._params = repertoire.params
        self._hypotheses = hypotheses
        self._unit = hypotheses.unit
        self._walks = walks
        self._noise_variance = noise_variance
        self._readings: list[Reading] = []
        self._log_odds = hypotheses.log_odds
        tripod = np.arange(len(self._params), hypotheses.values.shape[1])
        self._belief = self._belief_over(np.append(hypotheses.shortlist, tripod))

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        mean, std = self._belief_over(np.arange(self._hypotheses.values.shape[1])).moments()
        return self._unit * mean[: len(self._params)], self._unit * std[: len(self._params)]

    def belief_at(self, row: int) -> tuple[float, float]:
        self._include(row)
        mean, std = self._belief.moments([self._belief.position(row)])
        return self._unit * float(mean[0]), self._unit * float(std[0])

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        if not usable[self._hypotheses.shortlist].any():
            self._include(*np.flatnonzero(usable))
        best = self.best(trials)
        kept = None if best is None or best.fell else self._belief.position(best.index)
        floor = 0.0 if self._walks else float(self._hypotheses.values.min())
        gain = self._belief.expected_gain(kept, floor)
        scores = np.full(self._hypotheses.values.shape[1], -np.inf)
        risk = self._belief.fall_chance()
        scores[self._belief.columns] = (1 - risk) * gain - COST_OF_A_FALL * risk
        scores[[trial.index for trial in trials if trial.fell]] -= _WILDEST
        scores = scores[: len(usable)]
        choice = self._belief.position(int(np.argmax(np.where(usable, scores, -np.inf))))
        if kept is None:
            return scores, None
        speed = max(self._belief.moments([kept])[0][0], _LEAST_SPEED)
        worth = self._hypotheses.worth_a_trial * (speed if self._walks else 1)
        return scores, "little_to_gain" if gain[choice] < worth else None

    def learn(self, trial: Trial) -> None:
        value = trial.measured
        if trial.fell:
            value = 0.0 if self._walks else self._unit * float(self._hypotheses.values.min())
        share = 1.0
        if self._walks and not trial.fell and trial.seconds is not None:
            share = float(np.clip(trial.seconds / FULL_TRIAL_S, 0.02, 1))
        self._add(trial.index, value, trial.noise_std, trial.fell, share, UNSEEN_REST * (1 - share))

    def observe(self, observation: Observation) -> None:
        column = self._column_of(observation.params)
        if column is not None:
            self._add(
                column, observation.measured, observation.noise_std, None, 1.0, OBSERVATION_DOUBT
            )

    def report_silent_legs(self, legs: Sequence[int]) -> None:
        """A silent leg favours the priors that lack it. A leg that answers may still be broken."""
        unexplained = [len(set(legs) - _dead_legs(name)) for name in self._hypotheses.names]
        self._log_odds = self._hypotheses.log_odds + np.log(_CONTRADICTED) * np.array(
            unexplained or [0]
        )
        self._belief.log_odds = self._log_odds

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        """The gait with the highest posterior mean, of those that never fell."""
        fallen = {trial.index for trial in trials if trial.fell}
        choices = [trial for trial in trials if trial.index not in fallen]
        # A gait that fell once in several trials is still better than one that always did.
        choices = choices or [trial for trial in trials if not trial.fell] or list(trials)
        if not choices:
            return None
        means, _ = self._belief.moments([self._belief.position(trial.index) for trial in choices])
        return choices[len(choices) - 1 - int(np.argmax(means[::-1]))]

    def hopeless(self, trials: Sequence[Trial], speed_so_far: float, elapsed_s: float) -> bool:
        """Whether a generous guess at the whole trial is below what another gait should give."""
        if not (self._walks and EARLIEST_CUT_S <= elapsed_s < FULL_TRIAL_S):
            return False
        share, speed = elapsed_s / FULL_TRIAL_S, np.float64(speed_so_far) / self._unit
        doubt = np.sqrt(self._variance_of(speed, share) + (UNSEEN_REST * (1 - share)) ** 2)
        return bool(speed + CUT_MARGIN * doubt < self._belief.moments()[0].max())

    def explanations(self) -> dict[str, float]:
        weights = zip(self._hypotheses.names, self._belief.prior_weights().tolist(), strict=False)
        return dict(sorted(weights, key=lambda item: -item[1]))

    def _add(
        self,
        column: int,
        measured: float,
        noise_std: float | None,
        fell: bool | None,
        share: float,
        doubt: float,
    ) -> None:
        centre = float(self._hypotheses.values[0, column])
        value = float(np.clip(measured / self._unit, centre - _WILDEST, centre + _WILDEST))
        sensor = 0.0 if fell else min((noise_std or 0.0) / self._unit, _WILDEST)
        reading = Reading(
            column, value, self._variance_of(value, share) + sensor**2 + doubt**2, fell
        )
        self._include(column)
        self._readings.append(reading)
        self._belief.add(reading)

    def _variance_of(self, value: float, share_of_trial: float) -> float:
        if self._noise_variance is not None:
            return self._noise_variance / self._unit**2 / share_of_trial
        relative = RELATIVE_NOISE * value if self._walks else 0.0
        return (NOISE_FLOOR**2 + relative**2) / share_of_trial

    def _column_of(self, params: np.ndarray) -> int | None:
        if params.shape == self._params.shape[1:]:
            rows = np.flatnonzero(np.abs(self._params[:, 0] - params[0]) < 1e-6)
            rows = rows[(np.abs(self._params[rows] - params) < 1e-6).all(axis=1)]
            if len(rows):
                return int(rows[0])
        is_tripod = params.shape == TRIPOD.shape and np.allclose(params, TRIPOD)
        return len(self._params) if is_tripod and self._hypotheses.names else None

    def _include(self, *columns: int) -> None:
        if not all(map(self._belief.holds, columns)):
            self._belief = self._belief_over(np.union1d(self._belief.columns, columns))

    def _belief_over(self, columns: np.ndarray) -> Belief:
        belief = Belief(self._hypotheses, columns)
        belief.log_odds = self._log_odds
        for reading in self._readings:
            belief.add(reading)
        return belief


def _dead_legs(damage_name: str) -> set[int | None]:
    damages = parse_damages([damage_name])
    return {damage.leg for damage in damages if damage.kind in ("removed", "unpowered")}
