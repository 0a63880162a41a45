"""MAP-Elites against random sampling: cells filled, and their mean and best speed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_bands, spread
from ite_core.map_elites.archive import Archive
from ite_core.map_elites.build import HISTORY, build, qd_score
from ite_core.map_elites.problem import Problem
from ite_core.map_elites.variation import random_params
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.gait_problem import walking_problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds",)
RANDOM, MAP_ELITES = "random sampling", "MAP-Elites"
PUBLISHED = {MAP_ELITES: "about 13,000 cells at 20 million", RANDOM: "far fewer, and slower"}
_SAMPLES_AT_ONCE = 2000
_MEASURES = {"filled": "cells filled", "mean": "mean speed (m/s)", "best": "best speed (m/s)"}


def jobs(options: Options) -> list[Row]:
    evaluations = 20_000 if options.quick else 200_000
    return [
        {"algorithm": algorithm, "seed": seed, "evaluations": evaluations}
        for algorithm in (MAP_ELITES, RANDOM)
        for seed in range(options.seed_count(3, quick=1))
    ]


def run(job: Row) -> list[Row]:
    problem, settings = walking_problem(Scenario()), {k: job[k] for k in ("evaluations", "seed")}
    if job["algorithm"] == RANDOM:
        history = _sample_at_random(problem, **settings)
    else:
        history = build(problem, method="paper", **settings).extras[HISTORY].tolist()
    return [
        {**job, "engine": "batch", "evaluations": int(evaluations), "filled": int(filled)}
        | {"mean": score / filled, "best": best}
        for evaluations, filled, best, score in history
    ]


def _sample_at_random(problem: Problem, evaluations: int, seed: int) -> list[list[float]]:
    """The same grid, offered independent random gaits. Rows are those of a build's history."""
    rng, grid = np.random.default_rng(seed), problem.grid
    archive, history = Archive(grid.size, problem.parameters, len(grid.bins)), []
    for done in range(_SAMPLES_AT_ONCE, evaluations + 1, _SAMPLES_AT_ONCE):
        gaits = random_params((_SAMPLES_AT_ONCE, problem.parameters), problem, rng)
        speeds, descriptors = problem.evaluate(gaits)
        stood = ~np.isnan(speeds)
        archive.offer(
            grid.cells(descriptors[stood]), gaits[stood], descriptors[stood], speeds[stood]
        )
        kept = archive.performance[archive.filled()]
        history.append([done, len(kept), float(kept.max()), qd_score(kept)])
    return history


def summarise(rows: list[Row]) -> list[Row]:
    evaluations = max(row["evaluations"] for row in rows)
    ends = [row for row in rows if row["evaluations"] == evaluations]
    return [
        {"algorithm": algorithm, "evaluations": evaluations}
        | {key: value for measure in _MEASURES for key, value in spread(runs, measure).items()}
        | {"published": PUBLISHED[algorithm]}
        for (algorithm,), runs in grouped(ends, "algorithm").items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(9, 3)
    panels = figure.subplots(1, len(_MEASURES))
    for axes, (measure, label) in zip(panels, _MEASURES.items(), strict=True):
        plot_bands(axes, rows, "evaluations", measure, "algorithm")
        axes.set(xlabel="evaluations", ylabel=label, xscale="log", ylim=(0, None))
    panels[0].legend()
