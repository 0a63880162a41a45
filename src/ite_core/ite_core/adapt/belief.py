"""The posterior over rival hypotheses, and what it expects of each behaviour."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ite_core.adapt.hypotheses import Family, Hypotheses
from ite_core.gp.kernels import matern52
from ite_core.gp.regression import RunningPosterior

# Readings are scored with Student's t, so that one stumble cannot rule out the right hypothesis.
DEGREES_OF_FREEDOM = 5
_NEGLIGIBLE_WEIGHT = 5e-4
_FALLS_AGAIN = 0.9


@dataclass(frozen=True)
class Reading:
    """In the hypotheses' units. `fell` is None where nobody looked."""

    row: int
    value: float
    noise_variance: float
    fell: bool | None


class Belief:
    """Holds the given `rows` (sorted) of the behaviours; arrays are in that order."""

    def __init__(self, hypotheses: Hypotheses, rows: np.ndarray) -> None:
        self.rows = rows
        values, fell, self._features, self._descriptors = hypotheses.at(rows)
        self._squared_norms = np.einsum("ij,ij->i", self._features, self._features)
        values = np.ascontiguousarray(values, dtype=np.float32)
        self._fell = fell.astype(np.float32)
        self._families = [
            _FamilyPosterior(each, values) for each in hypotheses.assumptions.families
        ]
        self._unlike_fallen = np.ones(len(rows))
        self.log_odds = hypotheses.priors.log_odds

    def add(self, reading: Reading) -> None:
        at = int(self.places(reading.row))
        features, norms = self._features, self._squared_norms
        likeness = matern52(np.maximum(norms + norms[at] - 2 * (features @ features[at]), 0))
        for family in self._families:
            family.add(at, likeness, reading, self._fell[:, at])
        if reading.fell:
            # Whatever the priors say, what moves alike or has a near descriptor may fall.
            gaps = self._descriptors - self._descriptors[at]
            alike = np.maximum(likeness, matern52(np.einsum("ij,ij->i", gaps, gaps)))
            self._unlike_fallen *= 1 - _FALLS_AGAIN * alike

    def holds(self, rows: np.ndarray) -> bool:
        return bool((self.rows.take(self.places(rows), mode="clip") == rows).all())

    def places(self, rows: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.rows, rows)

    def prior_weights(self) -> np.ndarray:
        return sum((weights.sum(axis=0) for weights in self._weights()), np.zeros(1))

    def moments(self, rows: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The mixture's mean and standard deviation: var = E[var_h + mean_h^2] - mean^2."""
        at = slice(None) if rows is None else self.places(rows)
        first = second = np.zeros(1)
        for family, weights in zip(self._families, self._weights(), strict=True):
            means = family.posterior.means[:, at].astype(float)
            first = first + weights.ravel() @ means
            second = second + weights.ravel() @ means**2
            second = second + weights.sum() * family.posterior.variance[at]
        return first, np.sqrt(np.maximum(second - first**2, 0))

    def expected_gain(self, incumbent: int | None, floor: float) -> np.ndarray:
        """E[max(f - f_incumbent, 0)], averaged over the hypotheses.

        The error is taken to be logistic, whose tails suit falls and slips better than normal
        ones: gain = b log(1 + exp(lead / b)), with b = std sqrt(3) / pi.
        """
        gain = np.zeros(len(self.rows))
        for family, all_weights in zip(self._families, self._weights(), strict=True):
            weights = all_weights.ravel().astype(np.float32)
            alive = weights > _NEGLIGIBLE_WEIGHT
            lead = family.posterior.means[alive]
            lead -= floor if incumbent is None else lead[:, self.places([incumbent])]
            width = (np.sqrt(3 * family.posterior.variance + 1e-12) / np.pi).astype(np.float32)
            lead /= width
            gain += width * (weights[alive] @ _softplus(lead))
        return gain

    def fall_chance(self) -> np.ndarray:
        chance = np.zeros(len(self.rows))
        for family, weights in zip(self._families, self._weights(), strict=True):
            without, with_ = family.family.falls
            by_prior = weights.sum(axis=0).astype(np.float32)
            chance += without * by_prior.sum() + (with_ - without) * (by_prior @ self._fell)
        return 1 - (1 - chance) * self._unlike_fallen

    def _weights(self) -> list[np.ndarray]:
        """For each family, (scales, priors) probabilities. Together they sum to 1."""
        logs = [family.log_weights + self.log_odds for family in self._families]
        highest = max(each.max() for each in logs)
        odds = [np.exp(each - highest) for each in logs]
        total = sum(each.sum() for each in odds)
        return [each / total for each in odds]


def _softplus(x: np.ndarray) -> np.ndarray:
    """log(1 + exp(x)), which is x above 20. np.logaddexp takes many times as long."""
    result = np.clip(x, -30, 20)
    np.log1p(np.exp(result, out=result), out=result)
    return np.maximum(result, x, out=result)


class _FamilyPosterior:
    def __init__(self, family: Family, values: np.ndarray) -> None:
        self.family = family
        self._intact = values[0].astype(float)
        means = [scale * values + family.intact_share * values[0] for scale in family.scales]
        variance = family.smooth**2 + family.own**2 + family.shift**2
        self.posterior = RunningPosterior(
            np.vstack(means), variance + (family.stretch * self._intact) ** 2
        )
        # Each further scale is half as likely as the one before.
        odds = 0.5 ** np.arange(len(means))
        by_scale = np.log(family.weight * odds / odds.sum())
        self.log_weights = np.tile(by_scale[:, None], len(values))

    def add(self, at: int, likeness: np.ndarray, reading: Reading, fell: np.ndarray) -> None:
        family = self.family
        covariance = family.smooth**2 * likeness + family.shift**2
        covariance = covariance + family.stretch**2 * self._intact[at] * self._intact
        covariance[at] += family.own**2
        surprises, spread = self.posterior.add(
            at, covariance, reading.value, reading.noise_variance
        )
        # log t(z) = -(nu + 1) / 2 log(1 + z^2 / nu), but for a constant
        misfit = (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(surprises**2 / DEGREES_OF_FREEDOM)
        self.log_weights -= misfit.reshape(self.log_weights.shape) + np.log(spread)
        if reading.fell is not None:
            chance = np.where(fell, family.falls[1], family.falls[0])
            self.log_weights += np.log(chance if reading.fell else 1 - chance)
