"""Our two MAP-Elites beside pyribs' emitters, at equal evaluations on the batch engine.

    python benchmarks/map_elites_methods.py [--evaluations 100000] [--seeds 3]

Every final repertoire is walked again on the described robot and put in a fresh grid, so all are
scored alike, and mirror entries count only for what they really do. pyribs searches continuous
parameters; its solutions are clipped to [0, 1].
"""

import argparse
import dataclasses
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from ribs.archives import GridArchive
from ribs.emitters import EvolutionStrategyEmitter, GaussianEmitter, IsoLineEmitter
from ribs.schedulers import Scheduler

from ite_core.map_elites.build import build, qd_score
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.gait_problem import walking_problem

PROBLEM = walking_problem(Scenario())
BATCH = 400
STRATEGIES = 10
# pyribs cannot discard a solution, so a fall gets a speed that any other beats.
FELL = -1.0


def ours(method: str, changes: dict[str, Any], evaluations: int, seed: int) -> np.ndarray:
    problem = dataclasses.replace(PROBLEM, **changes)
    return build(problem, evaluations=evaluations, seed=seed, method=method).params


def grid_archive(seed: int, **options: float) -> GridArchive:
    ranges = list(zip(PROBLEM.grid.low, PROBLEM.grid.high, strict=True))
    return GridArchive(solution_dim=36, dims=PROBLEM.grid.bins, ranges=ranges, seed=seed, **options)


def run_scheduler(scheduler: Scheduler, evaluations: int) -> np.ndarray:
    for _ in range(evaluations // BATCH):
        speed, descriptors = PROBLEM.evaluate(scheduler.ask().clip(0, 1))
        scheduler.tell(np.nan_to_num(speed, nan=FELL), descriptors)
    return scheduler.result_archive.data("solution").clip(0, 1)


def mutating(emitter: Callable, evaluations: int, seed: int) -> np.ndarray:
    archive, start = grid_archive(seed), np.random.default_rng(seed).random((BATCH, 36))
    options = {"initial_solutions": start, "bounds": [(0, 1)] * 36, "batch_size": BATCH}
    return run_scheduler(Scheduler(archive, [emitter(archive, seed=seed, **options)]), evaluations)


def evolving(annealing: bool, evaluations: int, seed: int) -> np.ndarray:
    """CMA-MAE with annealing, CMA-ME without."""
    archive, options = grid_archive(seed), {}
    if annealing:
        archive = grid_archive(seed, learning_rate=0.01, threshold_min=0.0)
        options = {"ranker": "imp", "selection_rule": "mu", "restart_rule": "basic"}
    emitters = [
        EvolutionStrategyEmitter(
            archive,
            x0=start,
            sigma0=0.2,
            batch_size=BATCH // STRATEGIES,
            seed=100 * seed + k,
            **options,
        )
        for k, start in enumerate(np.random.default_rng(seed).random((STRATEGIES, 36)))
    ]
    return run_scheduler(Scheduler(archive, emitters, grid_archive(seed)), evaluations)


SEARCHES = {
    "default": partial(ours, "default", {}),
    "default, no mirror": partial(ours, "default", {"mirror": None}),
    "paper": partial(ours, "paper", {}),
    "pyribs Gaussian 0.1": partial(mutating, partial(GaussianEmitter, sigma=0.1)),
    "pyribs Iso+LineDD": partial(mutating, IsoLineEmitter),
    "pyribs CMA-ME": partial(evolving, False),
    "pyribs CMA-MAE": partial(evolving, True),
}


def score(name: str, evaluations: int, seed: int) -> tuple[float, float, float]:
    speed, descriptors = PROBLEM.evaluate(SEARCHES[name](evaluations, seed))
    cells = np.full(PROBLEM.grid.size, np.nan)
    np.fmax.at(cells, PROBLEM.grid.cells(descriptors), speed)
    filled = cells[~np.isnan(cells)]
    return len(filled), filled.max(), qd_score(filled)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    seeds = range(1, args.seeds + 1)  # the default's settings were chosen on seed 0
    with ProcessPoolExecutor() as pool:
        runs = {n: pool.map(partial(score, n, args.evaluations), seeds) for n in SEARCHES}
        for name, results in runs.items():
            filled, best, scores = np.array(list(results)).T
            print(
                f"{name:20} {np.median(filled):6,.0f} cells, best {np.median(best):.3f} m/s, "
                f"QD score {np.median(scores):4.0f} ({scores.min():.0f} to {scores.max():.0f})",
                flush=True,
            )


if __name__ == "__main__":
    main()
