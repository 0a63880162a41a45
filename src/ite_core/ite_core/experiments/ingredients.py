"""What each idea of the default method is worth: the method with that idea left out."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.default_method import DefaultMethod
from ite_core.adapt.hypotheses import Hypotheses
from ite_core.adapt.search import Search
from ite_core.errors import IteError
from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.recovery import CASES, UNSEEN
from ite_core.experiments.summary import grouped, plot_ranges
from ite_core.repertoire import Repertoire
from ite_core.tasks.legged import gait_priors
from ite_core.tasks.legged.damage_priors import damage_priors_of
from ite_core.tasks.legged.gait_priors import FAR, NEAR
from ite_core.tasks.legged.simulated_trials import SimulatedRobot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
GROUPS = {
    "one leg": ("leg1:removed", "leg5:removed", "leg3:unpowered", "leg1:shortened"),
    "two legs removed": CASES["two legs removed"][::4],
    UNSEEN: CASES[UNSEEN][::2],
}
_FAMILIES = {
    "no scale": tuple(replace(each, scales=each.scales[:1], stretch=0) for each in (NEAR, FAR)),
    "no far family": (NEAR,),
}
VARIANTS = (
    "all",
    "no damage priors",
    "no priors of pairs",
    *_FAMILIES,
    "no first observation",
    "no cutting short",
    "keep the best reading",
    "always 10 trials",
)


def jobs(options: Options) -> list[Row]:
    common = {"engine": options.engine or "pybullet", "seeds": options.seed_count(10, quick=1)}
    return [
        {**repertoire, "group": group, "damage": damage, **common}
        for repertoire in hexapod.map_jobs(options)
        for group, damages in GROUPS.items()
        for damage in damages[: 1 if options.quick else None]
    ]


def run(job: Row) -> list[Row]:
    repertoire = hexapod.load_map(job["with_priors"])
    robot = hexapod.damaged_robot(job["damage"], job["engine"])
    labels = {key: job[key] for key in ("map", "group", "damage", "engine")}
    return [
        {**labels, "variant": variant, **_outcome_of(variant, repertoire, robot, seed)}
        for variant in VARIANTS
        for seed in range(job["seeds"])
    ]


def _altered_search(repertoire: Repertoire, variant: str, seed: int) -> Search:
    behaviours, table = Behaviours([repertoire]), damage_priors_of(repertoire)
    if table is None:
        raise IteError("this experiment needs damage priors: add them with `ite map priors`")
    if variant == "no priors of pairs":
        rows = [row for row, name in enumerate(table.damages) if "," not in name]
        names = tuple(table.damages[row] for row in rows)
        table = replace(table, damages=names, speeds=table.speeds[rows], fell=table.fell[rows])
    if variant == "no damage priors":
        priors, assumptions = gait_priors.of([repertoire], behaviours, repertoire.performance)
    else:
        priors, assumptions = gait_priors.of_damages(table, behaviours), gait_priors.WITH_RIVALS
    assumptions = replace(assumptions, families=_FAMILIES.get(variant, assumptions.families))
    method = DefaultMethod(Hypotheses(behaviours, priors, assumptions))
    fixed = variant == "always 10 trials"
    return Search(
        behaviours, method, seed=seed, stop_early=not fixed, max_trials=10 if fixed else 20
    )


def _outcome_of(variant: str, repertoire: Repertoire, robot: SimulatedRobot, seed: int) -> Row:
    search = _altered_search(repertoire, variant, seed)
    observe, cut_short = variant != "no first observation", variant != "no cutting short"
    end = hexapod.adapt(search, robot, observe=observe, cut_short=cut_short)[-1]
    if variant == "keep the best reading":
        luckiest = max(search.trials, key=lambda trial: (not trial.fell, trial.measured))
        end |= hexapod.true_speed(robot, luckiest.params)
    return end


def summarise(rows: list[Row]) -> list[Row]:
    """Means, because most ideas help in a minority of runs, which a median hides."""
    return [
        {"case": group, "variant": variant, **hexapod.outcome(runs)}
        | {
            f"mean_{key}": sum(run[key] for run in runs) / len(runs)
            for key in ("of_intact", "trials", "robot_seconds")
        }
        for (group, variant), runs in grouped(rows, "group", "variant").items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    speed, seconds = figure.subplots(1, 2, sharey=True)
    plot_ranges(speed, rows, "variant", "of_intact", "group")
    plot_ranges(seconds, rows, "variant", "robot_seconds", "group")
    speed.set_xlabel("true speed / the intact tripod's")
    seconds.set(xlabel="seconds of trials", xlim=(0, None))
    figure.legend(*speed.get_legend_handles_labels(), loc="outside upper right", ncols=3)
