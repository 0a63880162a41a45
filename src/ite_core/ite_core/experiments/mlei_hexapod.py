"""The hexapod chooses among repertoires built for stairs and for damaged robots.

The six cases are those of figure 3 of Pautrat et al. (2018): 54 parameters, the orientation
descriptor, 5 trials. A seed draws one of several repertoires for each situation, and the noise.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ite_core.adapt.mlei_method import MleiMethod
from ite_core.adapt.trials import Observation, Trial
from ite_core.control.oscillator import TRIPOD
from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.situations import Situation, repertoire_for
from ite_core.experiments.summary import grouped, plot_ranges, spread
from ite_core.repertoire import Repertoire
from ite_core.tasks.legged.simulated_trials import SimulatedHexapod, reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine")
TRIALS = 5
CHOICES = ("MLEI", "MLEI, paper's model", "fixed prior", "random prior")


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
    robot = SimulatedHexapod(case.truth.scenario(), job["engine"])
    for seed in range(job["seeds"]):
        copies = np.random.default_rng(seed).integers(job["copies"], size=len(case.priors))
        repertoires = [
            repertoire_for(prior, job["evaluations"], int(copy))
            for prior, copy in zip(case.priors, copies, strict=True)
        ]
        for choice in CHOICES:
            speed, likeliest = adapt(repertoires, robot, choice, seed)
            known = case.truth in case.priors and choice.startswith("MLEI")
            rows.append(
                {"case": job["case"], "engine": job["engine"], "choice": choice, "seed": seed}
                | {
                    "speed": speed,
                    "identified": case.priors[likeliest] == case.truth if known else None,
                }
            )
    return rows


def adapt(
    repertoires: list[Repertoire], robot: SimulatedHexapod, choice: str, seed: int
) -> tuple[float, int]:
    """The kept gait's true speed, and the likeliest repertoire.

    The baselines share MLEI's model, but may take each trial from one repertoire only. As in
    `ite adapt`, all but the paper's model first hear how fast the failing tripod walks.
    """
    method = MleiMethod(repertoires, paper="paper" in choice, walks=True)
    places = [(source, row) for source, each in enumerate(repertoires) for row in range(len(each))]
    sources = np.array([source for source, _ in places])
    errors, draws = (np.random.default_rng([seed, stream]) for stream in (1, 2))
    method.observe(Observation(TRIPOD, reading(robot.walk(TRIPOD).speed, errors.standard_normal())))
    trials: list[Trial] = []
    for _ in range(TRIALS):
        only = {"fixed prior": 0, "random prior": draws.integers(len(repertoires))}.get(choice)
        allowed = sources == (sources if only is None else only)
        source, row = places[np.where(allowed, method.rate(trials, allowed)[0], -np.inf).argmax()]
        params, descriptor = repertoires[source].params[row], repertoires[source].descriptors[row]
        walk = robot.walk(params)
        measured = reading(walk.speed, errors.standard_normal())
        trials.append(
            Trial(row, params, descriptor, 0, 0, 0, source, measured=measured, fell=walk.fell)
        )
        method.learn(trials[-1])
    kept = method.best(trials) or trials[-1]
    return robot.walk(kept.params).speed, int(method.probabilities().argmax())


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
