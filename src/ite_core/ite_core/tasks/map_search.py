"""The search that users make: it picks the method and the priors that suit the repertoires."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.default_method import DefaultMethod
from ite_core.adapt.hypotheses import Assumptions, Hypotheses
from ite_core.adapt.method import METHODS, Method
from ite_core.adapt.mlei_method import MleiMethod
from ite_core.adapt.paper_method import PaperMethod
from ite_core.adapt.priors import Priors, best_rows, in_each_situation, one_prior
from ite_core.adapt.search import Search
from ite_core.errors import IteError, unknown_choice
from ite_core.repertoire import Repertoire
from ite_core.tasks.legged import gait_priors, provenance

_SHORTLIST_OF_SEVERAL = 4000


class MapSearch(Search):
    """Finds a behaviour that works on the real robot, in few trials. Higher is better.

        search = MapSearch(repertoire, seed=0)
        while not search.done:
            candidate = search.ask()
            search.tell(candidate, robot.measure(candidate.params))

    Given several repertoires, it also learns which of them explains the trials.

    `legged` says whether the rows are gaits and their performance a speed; by default the
    repertoire's provenance says so. `prior` replaces the repertoire's performance as the first
    guess, for a task other than the one it was built for. With a `goal`, the search runs until a
    reading reaches it; with `stop_early=False`, until `max_trials`. `rho` is the distance between
    descriptors over which behaviours are alike, `noise_variance` that of a reading, and
    `signal_variance` that of the prior's error. `kappa` belongs to the paper's method. `seed`
    breaks ties.
    """

    def __init__(
        self,
        repertoire: Repertoire | Sequence[Repertoire],
        *,
        method: str = "default",
        seed: int = 0,
        max_trials: int = 20,
        prior: np.ndarray | None = None,
        goal: float | None = None,
        stop_early: bool = True,
        rho: float | None = None,
        noise_variance: float | None = None,
        kappa: float | None = None,
        signal_variance: float | None = None,
        legged: bool | None = None,
    ) -> None:
        if method not in METHODS:
            raise unknown_choice("method", method, METHODS)
        tuning = _checked_tuning(
            rho=rho, noise_variance=noise_variance, kappa=kappa, signal_variance=signal_variance
        )
        self.repertoires = list(repertoire) if isinstance(repertoire, Sequence) else [repertoire]
        behaviours = Behaviours(self.repertoires)
        if len(self.repertoires) > 1 and (prior is not None or kappa is not None):
            raise IteError("prior and kappa apply to one repertoire only; leave them out")
        values = np.asarray(behaviours.performance if prior is None else prior, dtype=float)
        if values.shape != (len(behaviours),) or not np.isfinite(values).all():
            raise IteError(f"the prior needs {len(behaviours)} finite values, one for each row")
        if legged is None:
            legged = any(map(provenance.holds_gaits, self.repertoires))
        if legged and behaviours.params.shape[1] % 3:
            raise IteError("these rows are no gaits, whose parameters come in threes")
        self._legged = bool(legged and values.max() > 0)
        chosen = (
            self._paper_method(behaviours, values, tuning)
            if method == "paper"
            else self._default_method(behaviours, None if prior is None else values, tuning)
        )
        super().__init__(
            behaviours, chosen, seed=seed, max_trials=max_trials, goal=goal, stop_early=stop_early
        )
        self.settings = {"method": method, **self.settings, **tuning, "legged": bool(legged)}

    def report_silent_legs(self, legs: Sequence[int]) -> None:
        """Name the legs whose servos do not answer. It is a hint: trials can overrule it."""
        count = provenance.leg_count(self.repertoires[0])
        if any(leg not in range(count) for leg in legs):
            raise IteError(f"legs are numbered 0 to {count - 1}, not {list(legs)}")
        super().report_silent_legs(legs)

    def _paper_method(
        self, behaviours: Behaviours, values: np.ndarray, tuning: dict[str, float]
    ) -> Method:
        if len(self.repertoires) == 1:
            return PaperMethod(behaviours.descriptors, values, is_speed=self._legged, **tuning)
        names = provenance.names(self.repertoires)
        return MleiMethod(behaviours, names, is_speed=self._legged, **tuning)

    def _default_method(
        self, behaviours: Behaviours, prior: np.ndarray | None, tuning: dict[str, float]
    ) -> Method:
        if "kappa" in tuning:
            raise IteError("kappa belongs to the paper's method; add method='paper'")
        if self._legged:
            priors, assumptions = gait_priors.of(self.repertoires, behaviours, prior)
        else:
            priors, assumptions = self._priors_of_any_robot(behaviours, prior), Assumptions()
        hypotheses = Hypotheses(behaviours, priors, assumptions, tuning.get("rho"))
        if "signal_variance" in tuning:
            smooth = tuning["signal_variance"] ** 0.5 / hypotheses.unit
            families = tuple(replace(each, smooth=smooth) for each in assumptions.families)
            hypotheses = replace(hypotheses, assumptions=replace(assumptions, families=families))
        fitted = gait_priors.FITTED if self._legged else None
        return DefaultMethod(hypotheses, fitted=fitted, noise_variance=tuning.get("noise_variance"))

    def _priors_of_any_robot(self, behaviours: Behaviours, prior: np.ndarray | None) -> Priors:
        count = len(self.repertoires)
        if count == 1:
            return one_prior(behaviours.performance if prior is None else prior, len(behaviours))
        shortlist = np.concatenate(
            [
                start + best_rows(each.performance[None], _SHORTLIST_OF_SEVERAL // count)
                for start, each in zip(behaviours.starts, self.repertoires, strict=False)
            ]
        )
        at = in_each_situation(behaviours, shortlist)
        return Priors(at, shortlist, np.zeros(count), provenance.names(self.repertoires))


def _checked_tuning(**given: float | None) -> dict[str, float]:
    tuning = {name: float(value) for name, value in given.items() if value is not None}
    for name, value in tuning.items():
        if not math.isfinite(value) or value < 0 or (value == 0 and name != "kappa"):
            raise IteError(f"{name} must be a finite number above 0, not {value}")
    return tuning
