"""What the experiments on the hexapod share: repertoires, robots, and one adaptation's rows."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ite_core.adapt.search import Search
from ite_core.adapt.trial_log import describe_repertoire
from ite_core.control.oscillator import TRIPOD, controller_name
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import spread
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.legged.prior_cache import cached_priors_path, lacks_priors, with_cached_priors
from ite_core.tasks.legged.provenance import check_gaits_fit
from ite_core.tasks.legged.simulated_trials import (
    SimulatedRobot,
    observe_failing_gait,
    run_trials,
)

LEG_REMOVALS = tuple(f"leg{leg}:removed" for leg in range(6))
SPEED_LABEL = "true speed (m/s)"


@cache
def load_map(path: str | None) -> Repertoire:
    """Marked as gaits, whether or not the file says so."""
    repertoire = Repertoire.load(path)
    made = {"controller": controller_name(repertoire.params.shape[1])}
    return replace(repertoire, provenance=repertoire.provenance | made)


def map_jobs(options: Options, *, priors: bool = True) -> list[Row]:
    """For each repertoire, the part of a job that names it and changes when it does.

    `with_priors` is the file that `ite adapt` would use: a copy with damage priors, if need be.
    """
    jobs = []
    for path in options.maps or [None]:
        repertoire = load_map(path)
        check_gaits_fit(repertoire, load_robot(), path or "the shipped repertoire")
        described = describe_repertoire(repertoire, path)
        name = Path(path).name if path else "shipped"
        job = {"map": name, "path": described["path"], "digest": described["digest"]}
        job["with_priors"] = job["path"]
        if priors and lacks_priors(repertoire):
            with_cached_priors(repertoire, load_robot())
            job["with_priors"] = str(cached_priors_path(repertoire, load_robot()))
        jobs.append(job)
    return jobs


def damaged_robot(damage: str, engine: str, slope_deg: float = 0.0) -> SimulatedRobot:
    scenario = Scenario(damages=parse_damages([damage]), terrain=Terrain(slope_deg))
    return SimulatedRobot(scenario, engine)


@cache
def intact_tripod_speed(engine: str) -> float:
    return damaged_robot("none", engine).walk(TRIPOD).speed


def adapt(
    search: Search, robot: SimulatedRobot, *, observe: bool = True, cut_short: bool = True
) -> list[Row]:
    """Run a search. Each trial's row has the true speed of the gait to keep if it ended there."""
    seed = search.settings["seed"]
    if observe:
        observe_failing_gait(search, robot, seed)
    rows: list[Row] = []
    for trial in run_trials(search, robot, seed, cut_short=cut_short):
        rows.append(
            {
                "seed": seed,
                "trials": len(search.trials),
                "robot_seconds": sum(each.seconds or 0 for each in search.trials),
                "falls": sum(each.fell for each in search.trials),
                "predicted": trial.predicted,
                "measured": trial.measured,
                "select_ms": 1000 * trial.select_seconds,
                **true_speed(robot, (search.best or trial).params),
                "tripod_speed": robot.walk(TRIPOD).speed,
                "stop_reason": search.stop_reason,
            }
        )
    return rows


def true_speed(robot: SimulatedRobot, params: np.ndarray) -> Row:
    speed = robot.walk(params).speed
    return {"speed": speed, "of_intact": speed / intact_tripod_speed(robot.engine)}


def endings(rows: list[Row]) -> list[Row]:
    """The last row of each adaptation."""
    return [row for row in rows if row["stop_reason"]]


def outcome(ends: list[Row]) -> Row:
    """The columns that sum up some adaptations."""
    return {
        **spread(ends, "speed"),
        "of_intact": spread(ends, "of_intact")["of_intact"],
        **spread(ends, "trials"),
        "robot_seconds": spread(ends, "robot_seconds")["robot_seconds"],
        "falls": sum(row["falls"] for row in ends),
        "runs": len(ends),
    }
