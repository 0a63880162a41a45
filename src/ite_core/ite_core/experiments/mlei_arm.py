"""A 5-joint arm reaches a new target with ten priors, of which none is right.

The paper's model is the distance as a function of the joint angles. Ours is the squared distance,
which has no sharp tip for a smooth kernel to miss, as a function of the gripper's position, which
the priors need in any case. Each way of choosing a prior runs under both.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ite_core.adapt.continuous_mlei import ContinuousMlei, constant_prior
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.reaching_rows import ending, outcome, plot_success
from ite_core.experiments.summary import grouped
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.tasks.arm import transfer
from ite_core.tasks.arm.kinematics import FIVE_JOINT_ARM

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds",)
MAX_TRIALS = 20
TOLERANCE_M = 0.15
MODELS = {"ours": "squared distance over positions", "paper": "distance over angles (the paper's)"}
PUBLISHED = {
    "MLEI": "7 to 8",
    "random prior": "over 20",
    "constant prior": "more than MLEI",
    "null prior": "over 20",
}


def jobs(options: Options) -> list[Row]:
    seeds = range(options.seed_count(30, quick=3))
    return [{"model": model, "seed": seed} for model in MODELS for seed in seeds]


def run(job: Row) -> list[Row]:
    return [
        {**job, "choice": choice, **ending(_distances(choice, **job), TOLERANCE_M)}
        for choice in PUBLISHED
    ]


def summarise(rows: list[Row]) -> list[Row]:
    return [
        {"model": model, "choice": choice, **outcome(runs), "published_trials": PUBLISHED[choice]}
        for (model, choice), runs in grouped(rows, "model", "choice").items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(9, 3.8)
    by_model = grouped(rows, "model")
    (panels,) = figure.subplots(1, len(by_model), squeeze=False)
    for axes, ((model,), runs) in zip(panels, by_model.items(), strict=True):
        plot_success(axes, runs, "choice", MAX_TRIALS)
        axes.plot(7.5, 50, "kD", label="MLEI as published")
        axes.set_title(MODELS[model])
    panels[-1].legend(loc="upper left")


def _distances(choice: str, model: str, seed: int) -> list[float]:
    power = 1 if model == "paper" else 2
    constants = {"constant prior": -(7.0**power), "null prior": 0.0}
    search = ContinuousMlei(
        [constant_prior(constants[choice])] if choice in constants else transfer.ten_priors(power),
        SquaredExponential((1.0,) * (FIVE_JOINT_ARM.joints if model == "paper" else 2)),
        parameters=FIVE_JOINT_ARM.joints,
        describe=np.asarray if model == "paper" else transfer.gripper,
        seed=seed,
        draw_prior=choice == "random prior",
    )
    distances: list[float] = []
    while len(distances) < MAX_TRIALS and min(distances, default=np.inf) > TOLERANCE_M:
        candidate = search.ask()
        distances.append(-float(transfer.reward(candidate.params, power=1)))
        search.tell(candidate, -(distances[-1] ** power))
    return distances
