"""A repertoire built on flat ground, used on slopes: intact, and with each leg removed in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ite_core.adapt.method import METHODS
from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_bands, spread
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")


def jobs(options: Options) -> list[Row]:
    common = {"engine": options.engine or "batch", "seeds": options.seed_count(10, quick=1)}
    return [
        {**repertoire, "damage": damage, "slope_deg": slope_deg, **common}
        for repertoire in hexapod.map_jobs(options)
        for damage in ("none", *hexapod.LEG_REMOVALS[: 1 if options.quick else None])
        for slope_deg in range(-20, 21, 10 if options.quick else 5)
    ]


def run(job: Row) -> list[Row]:
    repertoire = hexapod.load_map(job["with_priors"])
    robot = hexapod.damaged_robot(job["damage"], job["engine"], job["slope_deg"])
    labels = {key: job[key] for key in ("map", "damage", "engine", "slope_deg")}
    labels["robot"] = "intact" if job["damage"] == "none" else "one leg removed"
    return [
        {**labels, "method": method}
        | hexapod.adapt(MapSearch(repertoire, method=method, seed=seed), robot)[-1]
        for method in METHODS
        for seed in range(job["seeds"])
    ]


def summarise(rows: list[Row]) -> list[Row]:
    table = []
    for (robot, slope_deg, method), runs in grouped(rows, "robot", "slope_deg", "method").items():
        tripod, speed = spread(runs, "tripod_speed")["tripod_speed"], spread(runs, "speed")
        table.append(
            {"robot": robot, "slope_deg": slope_deg, "method": method, "tripod": tripod}
            | speed
            | spread(runs, "trials")
            | {"beats_tripod": speed["speed"] > tripod, "published_beats_tripod": True}
        )
    return table


def plot(rows: list[Row], figure: Figure) -> None:
    robots = grouped(rows, "robot")
    panels = figure.subplots(
        2, len(robots), sharex=True, sharey="row", height_ratios=(2, 1), squeeze=False
    )
    for (speed, trials), ((robot,), runs) in zip(panels.T, robots.items(), strict=True):
        tripods = [{**run, "method": "tripod", "speed": run["tripod_speed"]} for run in runs]
        plot_bands(speed, runs + tripods, "slope_deg", "speed", "method")
        plot_bands(trials, runs, "slope_deg", "trials", "method")
        speed.set_title(robot)
        trials.set_xlabel("slope (degrees, uphill is positive)")
    panels[0, 0].set_ylabel(hexapod.SPEED_LABEL)
    panels[1, 0].set(ylabel="trials", ylim=(0, 21))
    panels[0, 0].legend()
