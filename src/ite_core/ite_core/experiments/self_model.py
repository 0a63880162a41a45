"""Damage that nobody foresaw: what the fit, the polish and the trials each bring.

Each seed is another robot, with one to three random faults. No setting was tuned on these seeds.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ite_core.errors import IteError
from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_ranges, spread
from ite_core.robot.damage import Damage
from ite_core.robot.description import load_robot
from ite_core.sim.random_damage import FIRST_HELD_OUT_SEED, random_damages
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.forecaster import GENERATIONS, Forecaster
from ite_core.tasks.legged.simulated_trials import SimulatedRobot, observe_failing_gait, run_trials
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
MODELLED, UNMODELLED = "random faults", "beyond the fit"


def jobs(options: Options) -> list[Row]:
    """A third of the seeds also go without the polish, and with a fault beyond the fit."""
    if options.engine == "batch":
        raise IteError("the self-model is fitted on the batch engine: let another play the robot")
    count = options.seed_count(60, quick=1)
    some = -(-count // 3)
    return [
        {**repertoire, "engine": options.engine or "pybullet", "faults": faults}
        | {"seed": FIRST_HELD_OUT_SEED + number, "unpolished": faults == MODELLED and number < some}
        for repertoire in hexapod.map_jobs(options)
        for faults, seeds in ((MODELLED, count), (UNMODELLED, some))
        for number in range(seeds)
    ]


def run(job: Row) -> list[Row]:
    repertoire, described, seed = hexapod.load_map(job["with_priors"]), load_robot(), job["seed"]
    faults = random_damages(seed, described, unmodelled=job["faults"] == UNMODELLED)
    scenario = Scenario(described, tuple(each for each in faults if isinstance(each, Damage)))
    flaws = [each for each in faults if not isinstance(each, Damage)]
    blind, sensing = (
        SimulatedRobot(scenario, job["engine"], flaws=flaws, sensor_seed=each)
        for each in (None, seed)
    )

    def adapt(name: str, method: str = "default", generations: int | None = None) -> list[Row]:
        search, forecaster = MapSearch(repertoire, method=method, seed=seed), None
        robot = blind if generations is None else sensing
        if generations is not None:
            forecaster = Forecaster(described, [repertoire], seed=seed, generations=generations)
        observe_failing_gait(search, robot, seed, forecaster)
        rows = [_row(f"{name}, no trial", search, robot, forecaster)] if forecaster else []
        list(run_trials(search, robot, seed, forecaster=forecaster))
        return [*rows, _row(name + ", trials" * bool(forecaster), search, robot, forecaster)]

    rows = [*adapt("paper", "paper"), *adapt("no self-model")]
    rows += adapt("fit", generations=0) if job["unpolished"] else []
    rows += adapt("fit, polish", generations=GENERATIONS)
    labels = {key: job[key] for key in ("map", "engine", "faults", "seed")}
    return [labels | {"damage": ",".join(map(str, faults))} | row for row in rows]


def _row(name: str, search: MapSearch, robot: SimulatedRobot, forecaster: Forecaster | None) -> Row:
    """Before any trial, the gait that counts is the one that would be tried first."""
    walk = robot.walk((search.best or search.ask()).params)
    thinking_s = forecaster.thinking_seconds if forecaster else 0.0
    return {
        "variant": name,
        "speed": walk.speed,
        "trials": len(search.trials),
        "seconds": sum(trial.seconds or 0 for trial in search.trials) + thinking_s,
        "thinking_seconds": thinking_s,
        "falls": sum(trial.fell for trial in search.trials) if search.trials else int(walk.fell),
        "hottest_rms": walk.hottest_rms,
        "explained": forecaster.model.explained if forecaster and forecaster.model else None,
    }


def summarise(rows: list[Row]) -> list[Row]:
    """`of_paper` and `trials_of_paper` are ratios of means, over the same robots."""
    papers = {_robot(row): row for row in rows if row["variant"] == "paper"}

    def of_paper(runs: list[Row], key: str) -> float:
        theirs = sum(papers[_robot(run)][key] for run in runs)
        return sum(run[key] for run in runs) / max(theirs, 1e-9)

    return [
        {"faults": faults, "variant": variant, **spread(runs, "speed")}
        | {"of_paper": of_paper(runs, "speed"), **spread(runs, "trials")}
        | {"trials_of_paper": of_paper(runs, "trials")}
        | {"seconds": float(np.median([run["seconds"] for run in runs]))}
        | {"falls": sum(run["falls"] for run in runs), "runs": len(runs)}
        for (faults, variant), runs in grouped(rows, "faults", "variant").items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    speed, seconds = figure.subplots(1, 2, sharey=True)
    plot_ranges(speed, rows, "variant", "speed", "faults")
    plot_ranges(seconds, rows, "variant", "seconds", "faults")
    speed.set_xlabel(hexapod.SPEED_LABEL)
    seconds.set(xlabel="seconds of trials and thinking", xlim=(0, None))
    figure.legend(*speed.get_legend_handles_labels(), loc="outside upper right", ncols=2)


def _robot(row: Row) -> tuple[str, str, int]:
    return row["map"], row["faults"], row["seed"]
