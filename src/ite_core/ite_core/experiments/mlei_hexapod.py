"""The hexapod chooses among repertoires built for stairs and for damaged robots.

The six cases are those of figure 3 of Pautrat et al. (2018): 54 parameters, the orientation
descriptor, 5 trials. A seed draws one of several repertoires for each situation, and the noise.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.situations import Situation, repertoire_for
from ite_core.experiments.summary import grouped, plot_ranges, spread
from ite_core.repertoire import Repertoire
from ite_core.tasks.legged.simulated_trials import SimulatedRobot, observe_failing_gait, run_trials
from ite_core.tasks.map_search import MapSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine")
TRIALS = 5
CHOICES = ("default", "MLEI", "fixed prior", "random prior")


class Case(NamedTuple):
    truth: Situation
    priors: tuple[Situation, ...]  # the first is the fixed one
    published: str = "ahead of both"


_FLAT, _EASY, _MEDIUM, _HARD = (Situation(stairs=s) for s in ("", "easy", "medium", "hard"))
_STAIRS, _OTHER_STAIRS = (_FLAT, _EASY, _MEDIUM, _HARD), (_FLAT, _EASY, _HARD)
_DAMAGES = (_FLAT, *(Situation((damage,)) for damage in hexapod.LEG_REMOVALS))
_LEG_1 = ("leg1:removed",)
CASES = {
    "A hard stairs, known": Case(_HARD, _STAIRS),
    "B medium stairs, unknown": Case(_MEDIUM, _OTHER_STAIRS),
    "C damaged, hard stairs known": Case(Situation(_LEG_1, "hard"), _STAIRS),
    "D damaged, medium stairs unknown": Case(Situation(_LEG_1, "medium"), _OTHER_STAIRS),
    "E leg removed, known": Case(Situation(_LEG_1), _DAMAGES),
    "F two legs shortened, unknown": Case(
        Situation(("leg1:shortened", "leg3:shortened")), _DAMAGES, "level with the fixed prior"
    ),
}


def jobs(options: Options) -> list[Row]:
    evaluations, copies = (4_000, 1) if options.quick else (60_000, 3)
    situations = dict.fromkeys(prior for case in CASES.values() for prior in case.priors)
    builds: list[Row] = [
        {**situation._asdict(), "copy": copy, "evaluations": evaluations}
        for copy in range(copies)
        for situation in situations
    ]
    shared = {
        "engine": options.engine or ("batch" if options.quick else "pybullet"),
        "seeds": options.seed_count(15, quick=2),
        "evaluations": evaluations,
        "copies": copies,
    }
    return builds + [{"case": name, **shared} for name in CASES]


def run(job: Row) -> list[Row]:
    if "case" not in job:
        situation = Situation(tuple(job["damages"]), job["stairs"])
        repertoire_for(situation, job["evaluations"], job["copy"])
        return []
    case, rows = CASES[job["case"]], []
    robot = SimulatedRobot(case.truth.scenario(), job["engine"])
    for seed in range(job["seeds"]):
        copies = np.random.default_rng(seed).integers(job["copies"], size=len(case.priors))
        repertoires = [
            repertoire_for(prior, job["evaluations"], int(copy))
            for prior, copy in zip(case.priors, copies, strict=True)
        ]
        for choice in CHOICES:
            speed, likeliest = adapt(repertoires, robot, choice, seed)
            known = case.truth in case.priors and "prior" not in choice
            rows.append(
                {"case": job["case"], "engine": job["engine"], "choice": choice, "seed": seed}
                | {
                    "speed": speed,
                    "identified": case.priors[likeliest] == case.truth if known else None,
                }
            )
    return rows


def adapt(
    repertoires: list[Repertoire], robot: SimulatedRobot, choice: str, seed: int
) -> tuple[float, int]:
    """The kept gait's true speed, and the likeliest repertoire.

    The baselines are the default method with one repertoire: the first, or one drawn at random.
    """
    if only := {"fixed prior": 1, "random prior": len(repertoires)}.get(choice):
        repertoires = [repertoires[np.random.default_rng([seed, 2]).integers(only)]]
    method = "paper" if choice == "MLEI" else "default"
    search = MapSearch(repertoires, method=method, seed=seed, max_trials=TRIALS, stop_early=False)
    observe_failing_gait(search, robot, seed)
    *_, last = run_trials(search, robot, seed, cut_short=False)
    likeliest = next(iter(search.explanations()), "1:")
    return robot.walk((search.best or last).params).speed, int(likeliest.split(":")[0]) - 1


def summarise(rows: list[Row]) -> list[Row]:
    table = []
    for (case, choice), runs in grouped(rows, "case", "choice").items():
        judged = [run["identified"] for run in runs if run["identified"] is not None]
        table.append(
            {"case": case, "choice": choice, **spread(runs, "speed")}
            | {"identified": sum(judged) if judged else None, "runs": len(runs)}
            | {"published": CASES[case].published if choice == "MLEI" else None}
        )
    return table


def plot(rows: list[Row], figure: Figure) -> None:
    axes = figure.subplots()
    plot_ranges(axes, rows, "case", "speed", "choice")
    axes.set(xlabel=f"{hexapod.SPEED_LABEL} after {TRIALS} trials")
    axes.legend()
