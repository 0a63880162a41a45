"""What the default method believes before any trial: rival accounts of the real robot.

Under each hypothesis, performance = a prior mean + a Gaussian process. Hypotheses come in
families that share a covariance: a *near* one, in which a prior is right but for a scale, and a
*far* one, in which it is only a hint. Performance is in units of the best prior value.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ite_core.control.oscillator import TRIPOD
from ite_core.robot.damage import parse_damages
from ite_core.tasks.legged.damage_priors import DamagePriors

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire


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


# Fitted to tuning damages, as docs/method.md describes.
NEAR = Family(0.5, (0.92, 0.7), smooth=0.03, own=0.08, shift=0.02, stretch=0.03, falls=(0.03, 0.8))
FAR = Family(
    0.5,
    (0.5,),
    smooth=0.12,
    own=0.06,
    shift=0.08,
    stretch=0.12,
    intact_share=0.3,
    falls=(0.05, 0.4),
)
WITH_PRIORS = (NEAR, FAR)
WITHOUT_PRIORS = (
    Family(0.1, (0.9,), smooth=0.03, own=0.07, shift=0.02, stretch=0.05),
    Family(0.9, (0.35, 0.6), smooth=0.18, own=0.04, shift=0.03, stretch=0.12),
)
ANY_ROBOT = tuple(
    Family(0.5, (1.0,), smooth=smooth, own=0.01, shift=0.1, stretch=0.2) for smooth in (0.12, 0.35)
)

# The least expected gain that is worth a trial: a share of the best speed so far, or for any
# other robot a share of the range of its prior. Without priors, gains come in smaller steps.
WORTH_WITH_PRIORS = 0.06
WORTH_WITHOUT_PRIORS = 0.04
WORTH_ON_ANY_ROBOT = 0.04

# How far apart two typical gaits lie in each kind of feature, in kernel lengths / sqrt(2).
SPREADS = {"descriptor": 0.45, "swing": 0.85, "posture": 0.7, "response": 1.0}
FALL_RHO = 0.4
# The prior odds of a damage by the number of its parts, shared among those of that number.
_ODDS_BY_PARTS = (0.1, 0.7, 0.2)
# Trials are chosen among the gaits that are near the top under some prior.
SHORTLIST_WITH_PRIORS = 2000
SHORTLIST_WITHOUT_PRIORS = 4000


@dataclass(frozen=True)
class Hypotheses:
    """Columns are the repertoire's rows and then, with damage priors, the tripod."""

    unit: float
    families: tuple[Family, ...]
    names: tuple[str, ...]
    log_odds: np.ndarray  # (priors,)
    values: np.ndarray  # (priors, columns); the first is the intact robot's
    fell: np.ndarray  # (priors, columns)
    features: np.ndarray  # (columns, any), in kernel lengths
    descriptors: np.ndarray  # in the lengths over which a fall warns
    shortlist: np.ndarray
    worth_a_trial: float


def for_any_robot(descriptors: np.ndarray, prior: np.ndarray, rho: float | None) -> Hypotheses:
    unit = float(np.ptp(prior) or np.abs(prior).max() or 1)
    everything = np.arange(len(prior))
    features = descriptors / rho if rho else _spread_out(descriptors, everything, 1.5)
    values = prior[None] / unit
    fell = np.zeros(values.shape, bool)
    return Hypotheses(
        unit,
        ANY_ROBOT,
        (),
        np.zeros(1),
        values,
        fell,
        features,
        features,
        everything,
        WORTH_ON_ANY_ROBOT,
    )


def for_hexapod(
    repertoire: Repertoire, prior: np.ndarray, priors: DamagePriors | None, rho: float | None = None
) -> Hypotheses:
    params, descriptors = repertoire.params, repertoire.descriptors
    speeds = prior[None] if priors is None else priors.speeds
    unit = float(max(speeds.max(), 1e-9))
    shortlist = _shortlist(
        speeds[:, : len(params)],
        SHORTLIST_WITHOUT_PRIORS if priors is None else SHORTLIST_WITH_PRIORS,
    )
    kinds = _waveform_features(params)
    kinds["descriptor"] = descriptors
    if priors is not None:
        tripod = _waveform_features(_tripod_like(params)[None])
        tripod["descriptor"] = descriptors.mean(axis=0)  # it is not known
        kinds = {name: np.vstack([kind, tripod[name]]) for name, kind in kinds.items()}
        kinds["response"] = speeds.T
    features = {name: _spread_out(kind, shortlist, SPREADS[name]) for name, kind in kinds.items()}
    if rho:
        features["descriptor"] = kinds["descriptor"] / rho
    return Hypotheses(
        unit=unit,
        families=WITHOUT_PRIORS if priors is None else WITH_PRIORS,
        names=() if priors is None else priors.damages,
        log_odds=np.zeros(1) if priors is None else _log_odds(priors.damages),
        values=speeds / unit,
        fell=np.zeros(speeds.shape, bool) if priors is None else priors.fell,
        features=np.hstack(list(features.values()), dtype=np.float32),
        descriptors=kinds["descriptor"] / (rho or FALL_RHO),
        shortlist=shortlist,
        worth_a_trial=WORTH_WITHOUT_PRIORS if priors is None else WORTH_WITH_PRIORS,
    )


def _waveform_features(params: np.ndarray) -> dict[str, np.ndarray]:
    """Each oscillator's mean and first harmonic. Unlike its parameters, they are continuous."""
    amplitude, phase, duty = (
        params.astype(np.float32).reshape(len(params), -1, 3).transpose(2, 0, 1)
    )
    size, angle = amplitude * np.sin(np.pi * duty), 2 * np.pi * (phase - duty / 2)
    return {
        "swing": np.hstack([size * np.cos(angle), size * np.sin(angle)]),
        "posture": amplitude * (2 * duty - 1),
    }


def _tripod_like(params: np.ndarray) -> np.ndarray:
    if params.shape[1] == len(TRIPOD):
        return TRIPOD
    legs = TRIPOD.reshape(6, 6)
    knees = legs[:, 3:] * (0.5, 1, 1) + (0, 0.5, 0)  # the lift's wave, half a period later
    return np.hstack([legs, knees]).ravel()


def _spread_out(values: np.ndarray, typical: np.ndarray, spread: float) -> np.ndarray:
    """Scaled so that the typical rows lie `spread` from their centre (root mean square)."""
    sample = values[typical]
    return (values - sample.mean(axis=0)) * (spread / (np.sqrt(sample.var(axis=0).sum()) or 1))


def _shortlist(speeds: np.ndarray, size: int) -> np.ndarray:
    each = min(max(size // len(speeds), 1), speeds.shape[1])
    return np.unique(np.argsort(-speeds, axis=1, kind="stable")[:, :each])


def _log_odds(damages: tuple[str, ...]) -> np.ndarray:
    parts = np.array([min(len(parse_damages([name])), 2) for name in damages])
    return np.log(np.take(_ODDS_BY_PARTS, parts) / np.bincount(parts)[parts])
