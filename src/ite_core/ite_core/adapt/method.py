"""What a search needs from a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ite_core.adapt.trials import Forecast, Observation, Trial

METHODS = ("default", "paper")


class Method(ABC):
    """A belief about each row of `Behaviours`, and the rules that act on it.

    Every method learns from trials. It may ignore the other kinds of evidence, as the papers' do.
    """

    @abstractmethod
    def belief(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of these rows, which are sorted."""

    @abstractmethod
    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        """How much each row deserves the next trial, and the reason to stop if there is one."""

    @abstractmethod
    def learn(self, trial: Trial) -> None: ...

    @abstractmethod
    def best(self, trials: Sequence[Trial]) -> Trial | None: ...

    def observe(self, observation: Observation) -> None:
        return

    def report_silent_parts(self, parts: Sequence[int]) -> None:
        return

    def adopt(self, forecast: Forecast) -> None:
        return

    def hopeless(self, speed_so_far: float, elapsed_s: float) -> bool:
        return False

    def explanations(self) -> dict[str, float]:
        return {}
