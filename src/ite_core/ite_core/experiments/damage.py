"""The paper's six conditions: the tripod's speed, the adapted speed and the trials it took."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_ranges
from ite_core.robot.damage import PAPER_CONDITIONS
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
# The paper's physical robot, m/s: (tripod, adapted)
PUBLISHED = {
    "C1": (0.24, 0.32),
    "C2": (0.04, 0.24),
    "C3": (0.03, 0.22),
    "C4": (0.04, 0.21),
    "C5": (0.05, 0.17),
    "C6": (None, 0.30),
}


def jobs(options: Options) -> list[Row]:
    common = {"engine": options.engine or "pybullet", "seeds": options.seed_count(10, quick=1)}
    return [
        {**repertoire, "damage": damage, **common}
        for repertoire in hexapod.map_jobs(options)
        for damage in PAPER_CONDITIONS
    ]


def run(job: Row) -> list[Row]:
    robot = hexapod.damaged_robot(job["damage"], job["engine"])
    labels = {key: job[key] for key in ("map", "damage", "engine")}
    paths = {"default": job["with_priors"], "paper": job["path"]}
    if job["with_priors"] != job["path"]:
        paths["default, no priors"] = job["path"]
    rows = []
    for method, path in paths.items():
        for seed in range(job["seeds"]):
            search = MapSearch(hexapod.load_map(path), method=method.split(",")[0], seed=seed)
            rows += [{**labels, "method": method, **row} for row in hexapod.adapt(search, robot)]
    return rows


def summarise(rows: list[Row]) -> list[Row]:
    ends = hexapod.endings(rows)
    each = [
        {"map": name, "damage": damage, "method": method, "tripod": runs[0]["tripod_speed"]}
        | hexapod.outcome(runs)
        | dict(zip(("published_tripod", "published_speed"), PUBLISHED[damage], strict=True))
        for (name, damage, method), runs in grouped(ends, "map", "damage", "method").items()
    ]
    pooled = [
        {"map": name, "damage": "all", "method": method} | hexapod.outcome(runs)
        for (name, method), runs in grouped(ends, "map", "method").items()
    ]
    return each + pooled


def plot(rows: list[Row], figure: Figure) -> None:
    maps = grouped(hexapod.endings(rows), "map")
    figure.set_size_inches(9, 0.6 + 2.4 * len(maps))
    panels = figure.subplots(len(maps), 2, sharex="col", sharey=True, squeeze=False)
    for (speed, trials), ((name,), ends) in zip(panels, maps.items(), strict=True):
        plot_ranges(speed, ends, "damage", "speed", "method")
        plot_ranges(trials, ends, "damage", "trials", "method")
        tripods = [runs[0]["tripod_speed"] for runs in grouped(ends, "damage").values()]
        speed.plot(tripods, range(len(tripods)), "x", color="grey", label="tripod")
        published = [adapted for _, adapted in PUBLISHED.values()]
        speed.plot(published, range(len(published)), "k|", ms=12, label="the paper's robot")
        speed.set_title(name, loc="left", parse_math=False)
    panels[-1, 0].set_xlabel(hexapod.SPEED_LABEL)
    panels[-1, 1].set(xlabel="trials", xlim=(0, 21), xticks=range(0, 21, 4))
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=5)
