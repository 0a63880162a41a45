"""The length of the paper's kernel against speed and trials, with each leg removed in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_bands
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
RHOS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
PUBLISHED = {0.1: 0.25, 0.8: 0.22}  # m/s


def jobs(options: Options) -> list[Row]:
    common = {"engine": options.engine or "batch", "seeds": options.seed_count(10, quick=1)}
    return [
        {**repertoire, "damage": damage, **common}
        for repertoire in hexapod.map_jobs(options, priors=False)
        for damage in hexapod.LEG_REMOVALS
    ]


def run(job: Row) -> list[Row]:
    repertoire = hexapod.load_map(job["path"])
    robot = hexapod.damaged_robot(job["damage"], job["engine"])
    labels = {key: job[key] for key in ("map", "damage", "engine")}
    return [
        {**labels, "rho": rho}
        | hexapod.adapt(MapSearch(repertoire, method="paper", seed=seed, rho=rho), robot)[-1]
        for rho in RHOS
        for seed in range(job["seeds"])
    ]


def summarise(rows: list[Row]) -> list[Row]:
    return [
        {"rho": rho, **hexapod.outcome(runs), "published_speed": PUBLISHED.get(rho)}
        for (rho,), runs in grouped(rows, "rho").items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(9, 3.2)
    speed, trials = figure.subplots(1, 2)
    plot_bands(speed, rows, "rho", "speed", "map")
    plot_bands(trials, rows, "rho", "trials", "map")
    speed.plot(list(PUBLISHED), list(PUBLISHED.values()), "kD", label="as published")
    speed.set(xlabel="rho", ylabel=hexapod.SPEED_LABEL, ylim=(0, None))
    trials.set(xlabel="rho", ylabel="trials", ylim=(0, 21), yticks=range(0, 21, 4))
    speed.legend()
