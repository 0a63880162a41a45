"""What the default method believes before any trial.

Under each hypothesis, performance = a scaled prior + a Gaussian process. Hypotheses come in
families that share a covariance, such as one in which a prior is right but for a scale, and one
in which it is only a hint.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.priors import Priors

# From parameters and the priors' values (rows, priors): further ways in which behaviours are
# alike, each with how far apart two typical ones lie in it, in kernel lengths / sqrt(2).
Traits = Callable[[np.ndarray, np.ndarray], list[tuple[np.ndarray, float]]]


@dataclass(frozen=True)
class Family:
    """For each prior P and each scale: mean = scale * P + intact_share * P_intact, and

    k(a, b) = smooth^2 Matern(features) + own^2 [a = b] + shift^2
              + stretch^2 P_intact(a) P_intact(b)
    """

    weight: float
    scales: tuple[float, ...]
    smooth: float
    own: float
    shift: float
    stretch: float
    intact_share: float = 0.0
    # The chance of a fall where the prior has none, and where it has one.
    falls: tuple[float, float] = (0.05, 0.05)


@dataclass(frozen=True)
class Assumptions:
    """How far priors hold for one kind of robot. The defaults suit a robot of unknown kind."""

    families: tuple[Family, ...] = tuple(
        Family(0.5, (1.0,), smooth=smooth, own=0.01, shift=0.1, stretch=0.2)
        for smooth in (0.12, 0.35)
    )
    # The least expected gain that is worth a trial: a share of the best speed so far, or for any
    # other performance a share of the priors' range.
    worth_a_trial: float = 0.04
    # A speed is 0 after a fall, its noise grows with it, and its trial can be cut short.
    is_speed: bool = False
    descriptor_spread: float = 1.5
    fall_length: float | None = None  # between descriptors, over which a fall warns
    traits: Traits = lambda params, values: []


class Sample(NamedTuple):
    """What the hypotheses say of some rows. Performance is in their `unit`."""

    values: np.ndarray  # (priors, rows)
    fell: np.ndarray  # (priors, rows)
    features: np.ndarray  # (rows, any), in kernel lengths
    descriptors: np.ndarray  # in the lengths over which a fall warns


@dataclass(frozen=True)
class Hypotheses:
    behaviours: Behaviours
    priors: Priors
    assumptions: Assumptions
    rho: float | None = None  # the kernel's length between descriptors, if the user gave one

    @cached_property
    def _typical_values(self) -> np.ndarray:
        return self.priors.at(self.priors.shortlist)[0]

    @cached_property
    def unit(self) -> float:
        values = self._typical_values
        if self.assumptions.is_speed:
            return float(max(values.max(), 1e-3))
        return float(np.ptp(values) or np.abs(values).max() or 1)

    @cached_property
    def floor(self) -> float:
        """What a fall is worth, in units."""
        return 0.0 if self.assumptions.is_speed else float(self._typical_values.min()) / self.unit

    def at(self, rows: np.ndarray) -> Sample:
        known = rows if self.priors.knows_polished else self.behaviours.origins[rows]
        values, fell = self.priors.at(known)
        scaled = [
            (trait - centre) * scale
            for (trait, _), (centre, scale) in zip(
                self._traits(rows, values), self._scalings, strict=True
            )
        ]
        length = self.rho or self.assumptions.fall_length
        descriptors = self.behaviours.descriptors[rows] / length if length else scaled[0]
        features = np.hstack([descriptors if self.rho else scaled[0], *scaled[1:]])
        return Sample(values / self.unit, fell, features.astype(np.float32), descriptors)

    def _traits(self, rows: np.ndarray, values: np.ndarray) -> list[tuple[np.ndarray, float]]:
        descriptors = self.behaviours.descriptors[rows], self.assumptions.descriptor_spread
        return [descriptors, *self.assumptions.traits(self.behaviours.params[rows], values.T)]

    @cached_property
    def _scalings(self) -> list[tuple[np.ndarray, float]]:
        """So that the shortlisted rows lie their spread from their centre (root mean square)."""
        return [
            (trait.mean(axis=0), spread / (np.sqrt(trait.var(axis=0).sum()) or 1))
            for trait, spread in self._traits(self.priors.shortlist, self._typical_values)
        ]
