"""Repertoires for stairs and damaged robots, built once and kept in the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import json
from functools import cache
from typing import NamedTuple

import numpy as np

from ite_core.errors import IteError
from ite_core.map_elites.build import build, new_search, provenance_of
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.legged.gait_problem import walking_problem
from ite_core.tasks.legged.prior_cache import cache_folder


class Situation(NamedTuple):
    damages: tuple[str, ...] = ()
    stairs: str = ""

    def scenario(self) -> Scenario:
        terrain = Terrain.named(stairs=self.stairs)
        return Scenario(damages=parse_damages(self.damages), terrain=terrain)


@cache
def repertoire_for(situation: Situation, evaluations: int, seed: int) -> Repertoire:
    """With 54 parameters and the orientation descriptor."""
    problem = walking_problem(situation.scenario(), parameters=54, descriptor="orientation")
    # A few results of the engine stand for its code, so that a change to it empties the cache.
    probe, _ = problem.evaluate(np.random.default_rng(0).random((8, 54)))
    recipe = [provenance_of(new_search(problem, evaluations, seed, "default")), probe.tolist()]
    name = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()[:16]
    path = cache_folder() / f"situation-{name}.npz"
    with contextlib.suppress(IteError):
        return Repertoire.load(path)
    repertoire = build(problem, evaluations=evaluations, seed=seed)
    with contextlib.suppress(OSError, IteError):  # with no cache, it is only slower next time
        path.parent.mkdir(parents=True, exist_ok=True)
        repertoire.save(path)
        return Repertoire.load(path)  # as rounded on disk, like every later use
    return repertoire
