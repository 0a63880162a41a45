"""What a search proposes and what it is told."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

STOP_REASONS = {
    "close_to_best": "the best reading came within 90 % of the highest prediction",
    "little_to_gain": "another trial was expected to gain too little",
    "goal_reached": "a trial reached the goal",
    "exhausted": "every behaviour of the repertoire was discarded",
    "max_trials": "the limit on trials was reached",
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """Row `index` of repertoire number `source`, with the belief about it before its trial.

    If it is `polished`, its parameters began as that row's and were improved on a model.
    """

    index: int
    params: np.ndarray
    descriptor: np.ndarray
    predicted: float
    std: float
    select_seconds: float
    source: int = 0
    polished: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial(Candidate):
    """A candidate and its reading. `seconds` is how long the robot ran, where that is known."""

    measured: float
    noise_std: float | None = None
    fell: bool = False
    seconds: float | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "params": self.params.tolist(),
            "descriptor": self.descriptor.tolist(),
        }


@dataclass(frozen=True, eq=False)
class Observation:
    """A reading that cost no trial, such as the speed of the gait that failed."""

    params: np.ndarray
    measured: float
    noise_std: float | None = None


@dataclass(frozen=True)
class SilentLegs:
    """Legs whose servos have stopped answering."""

    legs: tuple[int, ...]


@dataclass(frozen=True)
class Discarded:
    """A candidate that cannot be measured, and must not be proposed again."""

    candidate: Candidate


@dataclass(frozen=True, eq=False)
class Forecast:
    """What models fitted to the robot expect. Until the next one, it is the search's prior.

    With no finalist allowed, the search goes back to the priors that it started with.
    """

    overall: np.ndarray  # (stored rows,) a rough performance of each, from one model
    origins: np.ndarray  # (finalists,) the stored row that each is, or was polished from
    params: np.ndarray  # (finalists, parameters)
    values: np.ndarray  # (models, finalists)
    fell: np.ndarray  # (models, finalists)
    allowed: np.ndarray  # (finalists,) whether it may be tried

    @classmethod
    def withdrawn(cls) -> Forecast:
        rows, table = np.empty(0, dtype=int), np.empty((0, 0))
        return cls(rows, rows, table, table, table.astype(bool), rows.astype(bool))


Event = Trial | Observation | SilentLegs | Discarded | Forecast
