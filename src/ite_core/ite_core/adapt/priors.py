"""Priors: rival accounts of the real robot, each a performance for every behaviour."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.trials import Forecast

# For some rows, each prior's performance and whether the robot falls: two of (priors, rows).
Table = tuple[np.ndarray, np.ndarray]
# Tuned to another situation, a behaviour reaches about this share of what a native one does.
FOREIGN_SHARE = 0.6


@dataclass(frozen=True)
class Priors:
    """The first prior is the robot as it was built. Trials are chosen from the `shortlist`.

    Where a prior does not know a polished behaviour, it is asked about the original.
    """

    at: Callable[[np.ndarray], Table]
    shortlist: np.ndarray
    log_odds: np.ndarray
    names: Sequence[str] = ()
    silent_parts: Sequence[frozenset[int]] = ()  # those that do not answer under each prior
    knows_polished: bool = False
    barred: frozenset[int] = frozenset()  # rows not to keep, though they may have been tried


def best_rows(values: np.ndarray, size: int) -> np.ndarray:
    """At most `size` rows, in equal numbers from the top of each prior. A tie goes to the first."""
    each = min(max(size // len(values), 1), values.shape[1])
    # No full sort: the node does this between two heartbeats.
    least = np.partition(values, -each, axis=1)[:, [-each]]
    chosen = values > least
    for taken, tied in zip(chosen, values == least, strict=True):
        taken[np.flatnonzero(tied)[: each - taken.sum()]] = True
    return np.flatnonzero(chosen.any(axis=0))


def one_prior(values: np.ndarray, shortlist_size: int) -> Priors:
    def at(rows: np.ndarray) -> Table:
        return values[None, rows], np.zeros((1, len(rows)), dtype=bool)

    return Priors(at, best_rows(values[None], shortlist_size), np.zeros(1))


def in_each_situation(
    behaviours: Behaviours, shortlist: np.ndarray, simulated: Table | None = None
) -> Callable[[np.ndarray], Table]:
    """One prior for each repertoire: what every behaviour does where that one was built.

    A repertoire knows that of its own rows. The shortlisted rows of the others are `simulated`,
    or else judged by its entry with the nearest descriptor. The rest get a rough guess.
    """
    spans = list(map(slice, behaviours.starts[:-1], behaviours.starts[1:]))
    performance, descriptors = behaviours.performance, behaviours.descriptors
    if simulated is None:
        nearest = [
            performance[span][KDTree(descriptors[span]).query(descriptors[shortlist])[1]]
            for span in spans
        ]
        simulated = _foreign(np.array(nearest)), np.zeros(np.shape(nearest), dtype=bool)
    tops = np.array([performance[span].max() for span in spans])

    def at(rows: np.ndarray) -> Table:
        stored = rows < behaviours.stored
        own = np.where(stored, performance.take(rows, mode="clip"), 0)
        values = _foreign(np.minimum(own, tops[:, None]))
        fell = np.zeros(values.shape, dtype=bool)
        places = np.searchsorted(shortlist, rows).clip(max=len(shortlist) - 1)
        listed = shortlist[places] == rows
        values[:, listed], fell[:, listed] = (each[:, places[listed]] for each in simulated)
        native = behaviours.sources(rows[stored]), np.flatnonzero(stored)
        values[native], fell[native] = own[stored], False
        return values, fell

    return at


def of_forecast(forecast: Forecast, behaviours: Behaviours) -> Priors:
    """One prior for each fitted model. They differ on the finalists, which are the shortlist."""
    finalists = np.array(list(map(behaviours.add_polished, forecast.params, forecast.origins)))
    place_of = {row: place for place, row in enumerate(finalists.tolist())}

    def at(rows: np.ndarray) -> Table:
        places = np.array([place_of.get(row, -1) for row in rows.tolist()], dtype=int)
        overall = forecast.overall.take(behaviours.origins[rows], mode="clip")
        values = np.where(places >= 0, forecast.values[:, places], overall)
        return values, forecast.fell[:, places] & (places >= 0)

    shortlist = np.unique(finalists[forecast.allowed])
    barred = frozenset(finalists[~forecast.allowed].tolist())
    return Priors(at, shortlist, np.zeros(len(forecast.values)), knows_polished=True, barred=barred)


def _foreign(performance: np.ndarray) -> np.ndarray:
    return performance - (1 - FOREIGN_SHARE) * np.abs(performance)
