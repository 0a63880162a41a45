"""Which method serves a search, and what a method must offer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ite_core.adapt.default_method import DefaultMethod
from ite_core.adapt.hypotheses import for_any_robot, for_hexapod
from ite_core.adapt.paper_method import PaperMethod
from ite_core.adapt.trials import Observation, Trial
from ite_core.control.oscillator import PARAMETER_COUNTS
from ite_core.errors import IteError
from ite_core.tasks.legged.damage_priors import damage_priors_of

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

METHODS = ("default", "paper")


class Method(Protocol):
    """A belief about every row, and the rules that act on it."""

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation."""

    def belief_at(self, row: int) -> tuple[float, float]: ...

    def rate(self, trials: Sequence[Trial], usable: np.ndarray) -> tuple[np.ndarray, str | None]:
        """How much each row deserves the next trial, and the reason to stop if there is one."""

    def learn(self, trial: Trial) -> None: ...

    def best(self, trials: Sequence[Trial]) -> Trial | None: ...

    def observe(self, observation: Observation) -> None: ...

    def report_silent_legs(self, legs: Sequence[int]) -> None: ...

    def hopeless(self, trials: Sequence[Trial], speed_so_far: float, elapsed_s: float) -> bool: ...

    def explanations(self) -> dict[str, float]: ...


def make_method(
    name: str, repertoires: list[Repertoire], prior: np.ndarray | None, tuning: dict[str, float]
) -> Method:
    if not repertoires or not all(len(each.params) for each in repertoires):
        raise IteError("a search needs a repertoire with at least one behaviour")
    first = repertoires[0]
    values = np.asarray(first.performance if prior is None else prior, dtype=float)
    if values.shape != (len(first.params),) or not np.isfinite(values).all():
        raise IteError(f"the prior needs {len(first.params)} finite values, one for each row")
    walks = first.params.shape[1] in PARAMETER_COUNTS and bool(values.max() > 0)

    if len(repertoires) > 1:
        from ite_core.adapt.mlei_method import MleiMethod

        if prior is not None or "kappa" in tuning:
            raise IteError("prior and kappa apply to one repertoire only; leave them out")
        return MleiMethod(repertoires, paper=name == "paper", walks=walks, **tuning)
    if name == "paper":
        return PaperMethod(first.descriptors, values, walks=walks, **tuning)
    if {"kappa", "signal_variance"} & tuning.keys():
        raise IteError("kappa and signal_variance belong to the paper's method; add method='paper'")
    if walks:
        priors = damage_priors_of(first) if prior is None else None
        hypotheses = for_hexapod(first, values, priors, tuning.get("rho"))
    else:
        hypotheses = for_any_robot(first.descriptors, values, tuning.get("rho"))
    return DefaultMethod(
        first, hypotheses, walks=walks, noise_variance=tuning.get("noise_variance")
    )
