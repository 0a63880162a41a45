"""The default method's priors for a legged robot, and how far it trusts them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.hypotheses import Assumptions, Family
from ite_core.adapt.priors import (
    Priors,
    Table,
    best_rows,
    in_each_situation,
    one_prior,
)
from ite_core.control.oscillator import first_gait
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged import provenance
from ite_core.tasks.legged.damage_priors import DamagePriors, damage_priors_of

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire


def _traits(params: np.ndarray, speeds: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Each oscillator's first harmonic and mean, which unlike its parameters are continuous, and
    the gait's response to the priors' damages."""
    amplitude, phase, duty = np.moveaxis(
        params.astype(np.float32).reshape(len(params), -1, 3), 2, 0
    )
    size, angle = amplitude * np.sin(np.pi * duty), 2 * np.pi * (phase - duty / 2)
    swing, posture = (
        np.hstack([size * np.cos(angle), size * np.sin(angle)]),
        amplitude * (2 * duty - 1),
    )
    return [(swing, 0.85), (posture, 0.7), *([(speeds, 1.0)] if speeds.shape[1] > 1 else [])]


# Fitted to tuning damages, as docs/method.md describes. Under NEAR a prior is right but for a
# scale; under FAR the damage only resembles it.
NEAR = Family(0.5, (0.92, 0.7), smooth=0.03, own=0.08, shift=0.02, stretch=0.03, falls=(0.03, 0.8))
FAR = Family(
    0.5, (0.5,), 0.12, own=0.06, shift=0.08, stretch=0.12, intact_share=0.3, falls=(0.05, 0.4)
)
WITH_RIVALS = Assumptions(
    (NEAR, FAR), 0.06, is_speed=True, descriptor_spread=0.45, fall_length=0.4, traits=_traits
)
# With one prior, gains come in smaller steps.
ALONE = replace(
    WITH_RIVALS,
    families=(
        Family(0.1, (0.9,), smooth=0.03, own=0.07, shift=0.02, stretch=0.05),
        Family(0.9, (0.35, 0.6), smooth=0.18, own=0.04, shift=0.03, stretch=0.12),
    ),
    worth_a_trial=0.04,
)
# A fit is more often right than the nearest of the damage priors is.
FITTED = replace(
    WITH_RIVALS,
    families=(replace(NEAR, weight=0.85, scales=(0.92,)), replace(FAR, weight=0.15)),
    worth_a_trial=0.08,
)

# The prior odds of a damage by the number of its parts, shared among those of that number.
_ODDS_BY_PARTS = (0.1, 0.7, 0.2)
# Trials are chosen among the gaits that are near the top under some prior.
SHORTLIST_WITH_RIVALS = 2000
SHORTLIST_ALONE = 4000
_CROSS_EPISODES = 4000  # spent on walking each repertoire's gaits in the others' situations


def of(
    repertoires: Sequence[Repertoire], behaviours: Behaviours, prior: np.ndarray | None = None
) -> tuple[Priors, Assumptions]:
    if len(repertoires) > 1:
        return _of_several(repertoires, behaviours), WITH_RIVALS
    if prior is None and (table := damage_priors_of(repertoires[0])):
        return of_damages(table, behaviours), WITH_RIVALS
    alone = one_prior(behaviours.performance if prior is None else prior, SHORTLIST_ALONE)
    return alone, ALONE


def of_damages(table: DamagePriors, behaviours: Behaviours) -> Priors:
    _add_first_gait(table.first_gait, behaviours)
    return Priors(
        lambda rows: (table.speeds[:, rows], table.fell[:, rows]),
        best_rows(table.speeds[:, :-1], SHORTLIST_WITH_RIVALS),
        _log_odds(table.damages),
        table.damages,
        list(map(_silent_legs, table.damages)),
    )


def _of_several(repertoires: Sequence[Repertoire], behaviours: Behaviours) -> Priors:
    """Each repertoire's situation, then that situation under each of its damage priors."""
    tables = {n: table for n, each in enumerate(repertoires) if (table := damage_priors_of(each))}
    size = min(_CROSS_EPISODES // len(repertoires), SHORTLIST_WITH_RIVALS) // len(repertoires)
    speeds = [
        tables[n].speeds[:, :-1] if n in tables else each.performance[None]
        for n, each in enumerate(repertoires)
    ]
    shortlist = np.concatenate(
        [behaviours.starts[n] + best_rows(each, size) for n, each in enumerate(speeds)]
    )
    situations = _situations(repertoires, behaviours, shortlist)
    names = provenance.names(repertoires)
    damages = [",".join(provenance.damages_of(each)) for each in repertoires]
    log_odds = [np.log(_ODDS_BY_PARTS[0])] * len(repertoires)
    built_for = {provenance.situation(each) for each in repertoires}
    further = []  # (repertoire, row of its damage priors)
    for source, table in tables.items():
        for row, odds in enumerate(_log_odds(table.damages)):
            name = provenance.situation(repertoires[source], table.damages[row].split(","))
            if table.damages[row] != "none" and name not in built_for:
                further.append((source, row))
                names.append(f"{source + 1}: {name}")
                damages.append(f"{damages[source]},{table.damages[row]}")
                log_odds.append(odds)

    def at(rows: np.ndarray) -> Table:
        speeds, fell = map(list, situations(rows))
        effects = _damage_effects(tables, behaviours, rows)
        for source, row in further:
            table, (own, columns) = tables[source], _columns(behaviours, rows, source)
            kept, falls = effects[table.damages[row]]
            speeds.append(np.where(own, table.speeds[row, columns], kept * speeds[source]))
            fell.append(np.where(own, table.fell[row, columns], falls | fell[source]))
        return np.array(speeds), np.array(fell)

    return Priors(at, shortlist, np.array(log_odds), names, list(map(_silent_legs, damages)))


def _situations(
    repertoires: Sequence[Repertoire], behaviours: Behaviours, shortlist: np.ndarray
) -> Callable[[np.ndarray], Table]:
    if not (scenarios := provenance.scenarios_of(repertoires)):
        return in_each_situation(behaviours, shortlist)
    walked = [_walk(behaviours.params[shortlist], each) for each in scenarios]
    first = first_gait(scenarios[0].robot)
    simulated = np.dstack([walked, [_walk(first[None], each) for each in scenarios]])
    rows = np.append(shortlist, _add_first_gait(first, behaviours))
    return in_each_situation(behaviours, rows, (simulated[:, 0], simulated[:, 1] > 0))


def _damage_effects(
    tables: dict[int, DamagePriors], behaviours: Behaviours, rows: np.ndarray
) -> dict[str, Table]:
    """For each damage, the share of its speed that each gait keeps, and whether it falls.

    It is taken to be the same in every situation. A gait with no damage priors is average.
    """
    effects: dict[str, Table] = {}
    for source, table in tables.items():
        own, columns = _columns(behaviours, rows, source)
        shares = np.clip(table.speeds / np.maximum(table.speeds[0], 1e-6), 0, 1)
        for damage, share, fell in zip(table.damages, shares, table.fell, strict=True):
            average = np.full(len(rows), share.mean()), np.full(len(rows), fell.mean() > 0.5)
            kept, falls = effects.setdefault(damage, average)
            kept[own], falls[own] = share[columns[own]], fell[columns[own]]
    return effects


def _columns(behaviours: Behaviours, rows: np.ndarray, source: int) -> Table:
    """Which rows a repertoire's damage priors hold, and where. The first gait is in the last."""
    start, end = behaviours.starts[source : source + 2]
    inside = (start <= rows) & (rows < end)
    return inside | (rows >= behaviours.stored), np.where(inside, rows - start, -1)


def _walk(gaits: np.ndarray, scenario: Scenario) -> np.ndarray:
    walked = evaluate(gaits, scenario)
    return np.array([np.where(walked.fell, 0, walked.speed), walked.fell])


def _add_first_gait(gait: np.ndarray, behaviours: Behaviours) -> int:
    """Its speed, as the gait that failed, is the first evidence."""
    width, stand_in = behaviours.params.shape[1], gait
    if len(gait) < width:
        legs = gait.reshape(-1, 6)
        knees = legs[:, 3:] * (0.5, 1, 1) + (0, 0.5, 0)  # the lift's wave, half a period later
        stand_in = np.hstack([legs, knees]).ravel()
    elif len(gait) > width:
        stand_in = gait.reshape(-1, 9)[:, :6].ravel()
    return behaviours.add_reference(gait, stand_in)


def _log_odds(damages: Sequence[str]) -> np.ndarray:
    parts = np.array([min(name.count(":"), 2) for name in damages])
    return np.log(np.take(_ODDS_BY_PARTS, parts) / np.bincount(parts)[parts])


def _silent_legs(damages: str) -> frozenset[int]:
    return frozenset(map(int, re.findall(r"leg(\d):(?:removed|unpowered)", damages)))
