"""A simulated robot on a ramp, which plays the physical one while a policy is learned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ite_core.adapt.trials import Trial
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.legged.simulated_trials import SimulatedRobot, Walk, reading
from ite_core.tasks.slopes.slope_search import SlopeSearch


class SimulatedRamp:
    def __init__(self, scenario: Scenario, engine: str = "pybullet") -> None:
        self._scenario, self._engine = scenario, engine
        self._robots: dict[float, SimulatedRobot] = {}

    def walk(self, params: np.ndarray, slope_deg: float) -> Walk:
        if slope_deg not in self._robots:
            scenario = replace(self._scenario, terrain=Terrain(slope_deg))
            self._robots[slope_deg] = SimulatedRobot(scenario, self._engine)
        return self._robots[slope_deg].walk(params)

    def run_trials(self, search: SlopeSearch, seed: int) -> Iterator[Trial]:
        """Try gaits until the search is done. It sees noisy readings and falls, nothing else."""
        rng = np.random.default_rng(seed)
        while not search.done:
            candidate = search.ask()
            walk = self.walk(candidate.params, candidate.slope_deg)
            yield search.tell(candidate, reading(walk.speed, rng.standard_normal()), fell=walk.fell)
