"""What a search proposes and what it is told."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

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
    """Row `index` of repertoire number `source`, with the belief about it before its trial."""

    index: int
    params: np.ndarray
    descriptor: np.ndarray
    predicted: float
    std: float
    select_seconds: float
    source: int = 0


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


Event = Trial | Observation | SilentLegs | Discarded


class Search(Protocol):
    """What the command line, the adaptation node and the log need from a search."""

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that make this search again, as JSON values."""

    @property
    def history(self) -> Sequence[Event]: ...

    @property
    def trials(self) -> Sequence[Trial]: ...

    @property
    def best(self) -> Trial | None: ...

    @property
    def stop_reason(self) -> str | None: ...

    @property
    def done(self) -> bool: ...

    def ask(self) -> Candidate: ...

    def tell(
        self,
        candidate: Candidate,
        measured: float,
        *,
        noise_std: float | None = None,
        fell: bool = False,
        seconds: float | None = None,
    ) -> Trial: ...

    def observe(
        self, params: np.ndarray, measured: float, *, noise_std: float | None = None
    ) -> None: ...

    def discard(self, candidate: Candidate) -> None: ...

    def report_silent_legs(self, legs: Sequence[int]) -> None: ...

    def hopeless(self, candidate: Candidate, speed_so_far: float, elapsed_s: float) -> bool: ...
