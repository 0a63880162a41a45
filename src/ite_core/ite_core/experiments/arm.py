"""The 8-joint arm reaches a bin under each of 14 damages. A seed draws a repertoire and a bin."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ite_core.adapt.continuous_mlei import ContinuousMlei, constant_prior
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.reaching_rows import ending, outcome, plot_success
from ite_core.experiments.summary import grouped, plot_ranges
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.tasks.arm.damage import PAPER_DAMAGES, ArmDamage, parse_arm_damages
from ite_core.tasks.arm.kinematics import ARM
from ite_core.tasks.arm.reach_search import TOLERANCE_M
from ite_core.tasks.arm.reaching import attempts, move, open_reach
from ite_core.tasks.arm.repertoire import build_arm_repertoire

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds",)
MAX_TRIALS = 30
PLAIN = "plain Bayesian optimisation"
PUBLISHED = {"paper": "under 10", PLAIN: "more than the paper's method"}


def jobs(options: Options) -> list[Row]:
    return [{"seed": seed} for seed in range(options.seed_count(15, quick=1))]


def run(job: Row) -> list[Row]:
    seed = job["seed"]
    rng = np.random.default_rng(seed)
    radius_m, bearing = rng.uniform(0.3, 0.5), rng.uniform(-np.pi / 2, np.pi / 2)
    target_m = radius_m * np.array([np.cos(bearing), np.sin(bearing)])
    repertoire = build_arm_repertoire(seed)
    rows = []
    for name in PAPER_DAMAGES:
        damages = parse_arm_damages([name])
        distances = {}
        for method in ("default", "paper"):
            search = open_reach(repertoire, target_m, method=method, max_trials=MAX_TRIALS)
            distances[method] = [
                _distance(attempt.points_m, attempt.trial.fell, target_m)
                for attempt in attempts(search, target_m, damages)
            ]
        distances[PLAIN] = _without_repertoire(target_m, damages, seed)
        labels = {"damage": name, "seed": seed, "target_x": target_m[0], "target_y": target_m[1]}
        rows += [
            {**labels, "method": method, **ending(values, TOLERANCE_M)}
            for method, values in distances.items()
        ]
    return rows


def summarise(rows: list[Row]) -> list[Row]:
    return [
        {"method": method, **outcome(runs), "published_trials": PUBLISHED.get(method)}
        for (method,), runs in grouped(rows, "method").items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    by_damage, success = figure.subplots(1, 2)
    plot_ranges(by_damage, rows, "damage", "trials", "method")
    by_damage.set(xlabel=f"trials to reach 5 cm ({MAX_TRIALS + 1}: never)", xlim=(0, None))
    plot_success(success, rows, "method", MAX_TRIALS)
    success.plot(10, 50, "kD", label="published: median under 10")
    figure.legend(*success.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def _distance(points_m: np.ndarray, collided: bool, target_m: np.ndarray) -> float:
    return ARM.reach_m if collided else float(np.linalg.norm(points_m[-1] - target_m))


def _without_repertoire(
    target_m: np.ndarray, damages: Sequence[ArmDamage], seed: int
) -> list[float]:
    """Expected improvement over the eight joint angles, from a constant prior."""
    kernel = SquaredExponential((0.5,) * ARM.joints, variance=0.25**2)
    search = ContinuousMlei(
        [constant_prior(-0.5)], kernel, parameters=ARM.joints, seed=seed, spread=0.7
    )
    distances: list[float] = []
    while len(distances) < MAX_TRIALS and min(distances, default=np.inf) > TOLERANCE_M:
        candidate = search.ask()
        distances.append(_distance(*move(candidate.params, damages), target_m))
        search.tell(candidate, -distances[-1])
    return distances
