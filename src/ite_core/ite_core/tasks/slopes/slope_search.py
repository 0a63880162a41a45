"""Learning a gait for every slope from a repertoire and a few trials."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ite_core.adapt.trials import Candidate
from ite_core.errors import IteError
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.repertoire import Repertoire
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import MAX_SLOPE_DEG, Terrain
from ite_core.tasks.legged.provenance import check_gaits_fit
from ite_core.tasks.slopes.contextual_search import PolicySearch
from ite_core.tasks.slopes.policy import Policy

POLICY_SLOPES = 25
_TRIAL_EVERY = 4  # of the policy's slopes: a ramp needs only seven settings
_KEPT_PER_SLOPE = 100
_SLOPE_LENGTH_DEG = 20.0
_DESCRIPTOR_LENGTH = 0.15
# As shares of the highest simulated speed.
_SIGNAL_STD, _NOISE_STD = 0.1, 0.08


@dataclass(frozen=True, eq=False, kw_only=True)
class SlopeCandidate(Candidate):
    """A gait to try, and the slope to try it on (positive uphill)."""

    slope_deg: float


class SlopeSearch(PolicySearch):
    """Learns which gait of the repertoire to use on each slope.

        search = SlopeSearch(repertoire)
        while not search.done:
            candidate = search.ask()
            search.tell(candidate, robot.measure(candidate.params, candidate.slope_deg))
        search.policy().save("policy.npz")

    The prior is the batch engine's speed for the robot of `scenario` on each slope, which takes
    some seconds to work out. The trials correct it.
    """

    def __init__(
        self,
        repertoire: Repertoire,
        *,
        scenario: Scenario | None = None,
        min_slope_deg: float = -15.0,
        max_slope_deg: float = 15.0,
        acquisition: str = "epsi",
        max_trials: int = 30,
        seed: int = 0,
    ) -> None:
        if not -MAX_SLOPE_DEG <= min_slope_deg <= max_slope_deg - 1 <= MAX_SLOPE_DEG - 1:
            raise IteError(
                f"cannot learn slopes from {min_slope_deg:g} to {max_slope_deg:g} degrees: the "
                f"range must rise by 1 degree or more and lie within +-{MAX_SLOPE_DEG:g}"
            )
        scenario = scenario or Scenario()
        check_gaits_fit(repertoire, scenario.robot, "this repertoire")
        self.slopes_deg = np.linspace(min_slope_deg, max_slope_deg, POLICY_SLOPES)
        rows, prior = _simulated_prior(repertoire, scenario, tuple(self.slopes_deg))
        self.gaits = repertoire.params[rows]
        self._provenance = {
            "robot": scenario.robot.name,
            "robot_fingerprint": scenario.robot.fingerprint,
            "acquisition": acquisition,
            "seed": seed,
        }
        descriptors = repertoire.descriptors[rows]
        scale = max(float(np.abs(prior).max()), 0.01)
        lengths = (_SLOPE_LENGTH_DEG, *[_DESCRIPTOR_LENGTH] * descriptors.shape[1])
        super().__init__(
            self.slopes_deg[:, None],
            descriptors,
            SquaredExponential(lengths, (_SIGNAL_STD * scale) ** 2),
            noise_variance=(_NOISE_STD * scale) ** 2,
            prior=prior,
            testable=np.arange(POLICY_SLOPES) % _TRIAL_EVERY == 0,
            acquisition=acquisition,
            start_trials=0,  # the prior already knows where to look
            max_trials=max_trials,
            seed=seed,
        )

    def ask(self) -> SlopeCandidate:
        candidate = super().ask()
        return SlopeCandidate(
            **{**vars(candidate), "params": self.gaits[candidate.index].copy()},
            slope_deg=float(self.slopes_deg[candidate.source]),
        )

    def policy(self) -> Policy:
        chosen = np.arange(POLICY_SLOPES), self.choices()
        mean, std = self.belief()
        trials = [(self.slopes_deg[trial.source], trial.measured) for trial in self.trials]
        return Policy(
            self.slopes_deg,
            self.gaits[chosen[1]],
            mean[chosen],
            std[chosen],
            np.reshape(trials, (-1, 2)),
            dict(self._provenance),
        )


@lru_cache(maxsize=1)
def _simulated_prior(
    repertoire: Repertoire, scenario: Scenario, slopes_deg: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that lead at either end of the range or in its middle, and their speeds."""

    def speeds(gaits: np.ndarray, slope_deg: float) -> np.ndarray:
        outcomes = evaluate(gaits, replace(scenario, terrain=Terrain(slope_deg)))
        return np.where(outcomes.fell, 0.0, outcomes.speed)

    leaders = [
        np.argsort(-speeds(repertoire.params, slope), kind="stable")[:_KEPT_PER_SLOPE]
        for slope in slopes_deg[:: (len(slopes_deg) - 1) // 2]
    ]
    rows = np.unique(leaders)
    simulated = slopes_deg[::_TRIAL_EVERY]
    table = np.array([speeds(repertoire.params[rows], slope) for slope in simulated])
    return rows, np.transpose([np.interp(slopes_deg, simulated, column) for column in table.T])
