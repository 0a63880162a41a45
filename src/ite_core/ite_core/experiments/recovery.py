"""The default method against the paper's, on damage that the priors hold and that they do not."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_bands, plot_ranges
from ite_core.tasks.legged.simulated_trials import SimulatedRobot
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
_PAIRS_UP_TO_MIRRORING = ((1, 3), (0, 1), (0, 2), (1, 2), (0, 3), (0, 4), (0, 5), (1, 4), (2, 3))
UNSEEN = "in no prior"
# The first four groups are among the damage priors. No setting was tuned on the last.
CASES = {
    "leg removed": hexapod.LEG_REMOVALS,
    "leg unpowered": tuple(f"leg{leg}:unpowered" for leg in range(6)),
    "leg shortened": tuple(f"leg{leg}:shortened" for leg in range(6)),
    "two legs removed": tuple(f"leg{a}:removed,leg{b}:removed" for a, b in _PAIRS_UP_TO_MIRRORING),
    UNSEEN: (
        "leg0:unpowered,leg4:unpowered",
        "leg2:shortened,leg5:shortened",
        "leg1:removed,leg5:unpowered",
        "leg1.knee:stuck=30",
        "leg3.hip:stuck=-20",
        "leg5.lift:stuck=40",
        "leg1.hip:offset=20",
        "leg2.lift:offset=-25",
        "leg4.knee:offset=40",
        "leg0:weak=0.2",
        "all:weak=0.5",
        "body:payload=1.5",
        "floor:friction=0.2",
    ),
}
PUBLISHED_OF_INTACT = {
    "leg removed": 0.88,
    "leg unpowered": 0.92,
    "leg shortened": 1.0,
    "two legs removed": 0.71,
}
WITH_SERVO_REPORTS = "default, told silent legs"


def jobs(options: Options) -> list[Row]:
    common = {"engine": options.engine or "pybullet", "seeds": options.seed_count(10, quick=2)}
    return [
        {**repertoire, "group": group, "damage": damage, **common}
        for repertoire in hexapod.map_jobs(options)
        for group, damages in CASES.items()
        for damage in damages[: 1 if options.quick else None]
    ]


def run(job: Row) -> list[Row]:
    repertoire = hexapod.load_map(job["with_priors"])
    robot = hexapod.damaged_robot(job["damage"], job["engine"])
    labels = {key: job[key] for key in ("map", "group", "damage", "engine")}
    rows = []
    for method in ("default", "paper", WITH_SERVO_REPORTS):
        for seed in range(job["seeds"]):
            search = MapSearch(repertoire, method=method.split(",")[0], seed=seed)
            if method == WITH_SERVO_REPORTS and (legs := _silent_legs(robot)):
                search.report_silent_legs(legs)
            rows += [{**labels, "method": method, **row} for row in hexapod.adapt(search, robot)]
    return rows


def _silent_legs(robot: SimulatedRobot) -> list[int]:
    """What the driver would report: the legs on which no servo answers."""
    powered = np.reshape(robot.scenario.mechanics.powered, (6, 3))
    return np.flatnonzero(~powered.any(axis=1)).tolist()


def summarise(rows: list[Row]) -> list[Row]:
    ends = hexapod.endings(rows)
    by_group = [
        {"case": group, "method": method, **hexapod.outcome(runs)}
        | {"published_of_intact": PUBLISHED_OF_INTACT.get(group)}
        for (group, method), runs in grouped(ends, "group", "method").items()
    ]
    by_case = [
        {"case": damage, "method": method, **hexapod.outcome(runs)}
        for (damage, method), runs in grouped(ends, "damage", "method").items()
        if method != WITH_SERVO_REPORTS
    ]
    return by_group + by_case


def plot(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(10, 9.5)
    panels = figure.subplot_mosaic("ab;ac;ad", width_ratios=(1, 1))
    ends = [row for row in hexapod.endings(rows) if row["method"] != WITH_SERVO_REPORTS]
    plot_ranges(panels["a"], ends, "damage", "of_intact", "method")
    panels["a"].axvline(1, color="grey", linewidth=1)
    panels["a"].set_xlabel("true speed / the intact tripod's")
    panels["a"].tick_params(axis="y", labelsize="small")
    by_trials = _held_until(rows, "trials", range(1, 21))
    by_seconds = _held_until(rows, "robot_seconds", range(5, 101, 5))
    plot_bands(panels["b"], by_trials, "trials", "of_intact", "method")
    plot_bands(panels["c"], by_seconds, "robot_seconds", "of_intact", "method")
    panels["b"].set(xlabel="trials", ylabel="speed / intact tripod's", xticks=range(0, 21, 4))
    panels["c"].set(xlabel="seconds of trials", ylabel="speed / intact tripod's")
    panels["b"].legend(loc="lower right")
    plot_ranges(panels["d"], hexapod.endings(rows), "group", "trials", "method")
    panels["d"].set(xlabel="trials until it stops", xlim=(0, 21), xticks=range(0, 21, 4))


def _held_until(rows: list[Row], cost: str, budgets: range) -> list[Row]:
    """Each adaptation's last row within each budget. One that has stopped keeps its gait."""
    return [
        {**max([run[0], *(row for row in run if row[cost] <= budget)], key=lambda r: r["trials"])}
        | {cost: budget}
        for run in grouped(rows, "map", "damage", "method", "seed").values()
        for budget in budgets
    ]
