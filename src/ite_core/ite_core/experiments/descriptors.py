"""Does the descriptor matter? The paper's algorithms on each, with each leg removed in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_ranges, spread
from ite_core.map_elites.build import build
from ite_core.sim.descriptors import DESCRIPTORS, DUTY_FACTOR, RANDOM
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.gait_problem import walking_problem
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds",)
TRIALS = 16


def jobs(options: Options) -> list[Row]:
    drawn = [f"{RANDOM}:{seed}" for seed in range(1 if options.quick else 4)]
    evaluations = 4_000 if options.quick else 150_000
    return [
        {"descriptor": name, "evaluations": evaluations, "seeds": options.seed_count(10, quick=1)}
        for name in (*DESCRIPTORS, *drawn)
    ]


def run(job: Row) -> list[Row]:
    problem = walking_problem(Scenario(), descriptor=job["descriptor"])
    repertoire = build(problem, evaluations=job["evaluations"], method="paper")
    labels = {key: job[key] for key in ("descriptor", "evaluations")}
    labels |= {"engine": "batch", "filled": len(repertoire), "best": repertoire.performance.max()}
    rows = []
    for damage in hexapod.LEG_REMOVALS:
        robot = hexapod.damaged_robot(damage, "batch")
        for seed in range(job["seeds"]):
            search = MapSearch(
                repertoire, method="paper", seed=seed, max_trials=TRIALS, stop_early=False
            )
            rows.append({**labels, "damage": damage, **hexapod.adapt(search, robot)[-1]})
    return rows


def summarise(rows: list[Row]) -> list[Row]:
    groups = grouped(rows, "descriptor")
    reference = spread(groups[DUTY_FACTOR,], "speed")["speed"]
    return [
        {"descriptor": name, "filled": runs[0]["filled"], "best_intact": runs[0]["best"]}
        | (speed := spread(runs, "speed"))
        | {"of_duty_factor": speed["speed"] / reference, "published": "about 1"}
        for (name,), runs in groups.items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(7, 4)
    axes = figure.subplots()
    plot_ranges(axes, rows, "descriptor", "speed", "engine")
    axes.axvline(spread(rows, "tripod_speed")["tripod_speed"], color="grey", label="damaged tripod")
    axes.set_xlabel(f"{hexapod.SPEED_LABEL} after {TRIALS} trials; grey: the damaged tripod")
