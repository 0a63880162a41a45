"""Everything that a search can try or hear of, in one numbered table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ite_core.adapt.trials import Candidate
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

MAX_REPERTOIRES = 128


class Behaviours:
    """The repertoires' rows end to end (`stored` of them), then the behaviours added since."""

    def __init__(self, repertoires: Sequence[Repertoire]) -> None:
        _check_fit_together(repertoires)
        self.starts = np.cumsum([0, *map(len, repertoires)])  # the first row of each
        self.stored = int(self.starts[-1])
        self.params = np.concatenate([each.params for each in repertoires])
        self.descriptors = np.concatenate([each.descriptors for each in repertoires])
        self.performance = np.concatenate([each.performance for each in repertoires])
        self.origins = np.arange(self.stored)  # the row that each was polished from, or itself
        self.usable = np.ones(self.stored, dtype=bool)
        self._aliases: list[tuple[np.ndarray, int]] = []

    def __len__(self) -> int:
        return len(self.params)

    def add_polished(self, params: np.ndarray, origin: int) -> int:
        """The row of a variation on a stored behaviour, which lends it its descriptor."""
        if _same(self.params[origin], params):
            return origin
        if (row := self.find(params, first=self.stored)) is not None:
            return row
        return self._add(params, self.descriptors[origin], origin, usable=True)

    def add_reference(self, params: np.ndarray, stand_in: np.ndarray) -> int:
        """A behaviour to hear of, never to try. `stand_in` is its like in this table's width."""
        row = self._add(stand_in, self.descriptors.mean(axis=0), len(self), usable=False)
        self._aliases.append((params, row))
        return row

    def find(self, params: np.ndarray, first: int = 0) -> int | None:
        if np.shape(params) == self.params.shape[1:]:
            rows = first + np.flatnonzero(np.abs(self.params[first:, 0] - params[0]) < 1e-6)
            rows = rows[(np.abs(self.params[rows] - params) < 1e-6).all(axis=1)]
            if len(rows):
                return int(rows[0])
        return next((row for known, row in self._aliases if _same(known, params)), None)

    def row_of(self, candidate: Candidate) -> int:
        row = None
        if candidate.polished:
            row = self.find(candidate.params, first=self.stored)
        elif candidate.source in range(len(self.starts) - 1):
            start, end = self.starts[candidate.source : candidate.source + 2].tolist()
            row = start + candidate.index if 0 <= candidate.index < end - start else None
        if row is None or not _same(self.params[row], candidate.params):
            raise IteError("this candidate is not from this repertoire; use the one from ask()")
        return row

    def sources(self, rows: np.ndarray | int) -> np.ndarray:
        """The number of the repertoire that each row comes from."""
        return np.searchsorted(self.starts, self.origins[rows], side="right") - 1

    def _add(self, params: np.ndarray, descriptor: np.ndarray, origin: int, usable: bool) -> int:
        self.params = np.vstack([self.params, params])
        self.descriptors = np.vstack([self.descriptors, descriptor])
        self.origins = np.append(self.origins, origin)
        self.usable = np.append(self.usable, usable)
        return len(self) - 1


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.shape(a) == np.shape(b) and bool((np.abs(a - b) <= 1e-6 + 1e-5 * np.abs(b)).all())


def _check_fit_together(repertoires: Sequence[Repertoire]) -> None:
    """Refuse repertoires whose behaviours cannot be compared. They are counted from 1."""
    if not 1 <= len(repertoires) <= MAX_REPERTOIRES:
        raise IteError(f"a search needs 1 to {MAX_REPERTOIRES} repertoires, not {len(repertoires)}")
    traits: dict[str, list[Any]] = {
        "controllers": [f"{each.params.shape[1]} parameters" for each in repertoires],
        "descriptors": [each.provenance.get("descriptor") for each in repertoires],
        "descriptor sizes": [f"{each.descriptors.shape[1]} values" for each in repertoires],
    }
    for what, values in traits.items():
        known = [(number, value) for number, value in enumerate(values, start=1) if value]
        for number, value in known[1:]:
            if value != known[0][1]:
                raise IteError(
                    f"repertoires {known[0][0]} and {number} have different {what} "
                    f"({known[0][1]}; {value}); build them with the same controller and descriptor"
                )
