"""Policies over environments: four ways to choose trials on test functions, then the hexapod."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ite_core.control.oscillator import TRIPOD
from ite_core.experiments import hexapod
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.contextual_functions import FUNCTIONS
from ite_core.experiments.summary import grouped, plot_bands, spread
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.robot.damage import parse_damages
from ite_core.sim.scenario import Scenario
from ite_core.tasks.slopes.contextual_search import ACQUISITIONS, PolicySearch
from ite_core.tasks.slopes.simulated import SimulatedRamp
from ite_core.tasks.slopes.slope_search import SlopeSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
TRIALS = 30
# Halfway between the slopes of the trials and of the prior's simulations.
UNSEEN_SLOPES_DEG = (-12.5, -7.5, -2.5, 2.5, 7.5, 12.5)
# The learner takes both for intact. For the second, its prior is wrong.
ROBOTS = {"hexapod": "none", "hexapod, a leg shortened": "leg1:shortened"}
PUBLISHED = {"epsi": "first", "uei": "close second", "ego": "stagnates", "random": "behind"}


def jobs(options: Options) -> list[Row]:
    on_ramp = {
        "engine": options.engine or "pybullet",
        "trials": 6 if options.quick else TRIALS,
        "rivals": 1 if options.quick else 10,
    }
    return [
        {"task": task, **on_ramp, **repertoire, "seed": seed}
        for task in ROBOTS
        for repertoire in hexapod.map_jobs(options)
        for seed in range(options.seed_count(10, quick=1))
    ] + [
        {"task": name, "seed": seed}
        for name in FUNCTIONS
        for seed in range(options.seed_count(20, quick=2))
    ]


def run(job: Row) -> list[Row]:
    if job["task"] in ROBOTS:
        return _on_slopes(job)
    return [row for name in ACQUISITIONS for row in _on_function(name, **job)]


def summarise(rows: list[Row]) -> list[Row]:
    table = []
    for (task, method), runs in grouped(rows, "task", "method").items():
        if task in ROBOTS:
            means = [
                {"speed": np.mean([row["speed"] for row in each])}
                for each in grouped(runs, "map", "seed").values()
            ]
            table.append({"task": task, "method": method, **spread(means, "speed")})
        else:
            ends = [row for row in runs if row["trials"] == TRIALS]
            shortfall = spread(ends, "shortfall_percent")
            table.append(
                {"task": task, "method": method, **shortfall, "published": PUBLISHED[method]}
            )
    return table


def plot(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(9, 7)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(2, 3)).flat
    panels = dict(zip(FUNCTIONS, top.subplots(1, len(FUNCTIONS), sharey=True), strict=True))
    panels |= zip(ROBOTS, bottom.subplots(1, len(ROBOTS), sharey=True), strict=True)
    for (task,), runs in grouped(rows, "task").items():
        axes = panels[task]
        if task in ROBOTS:
            plot_bands(axes, runs, "slope_deg", "speed", "method")
            axes.set(xlabel="unseen slope (degrees)", ylabel=hexapod.SPEED_LABEL)
        else:
            plot_bands(axes, runs, "trials", "shortfall_percent", "method")
            axes.set(xlabel="trials", ylabel="short of the best policy (%)", ylim=(0, 50))
        axes.set_title(task)
        axes.label_outer()
    panels["meander"].legend(fontsize="small")
    bottom.legend(
        *panels["hexapod"].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )


def _on_function(acquisition: str, task: str, seed: int) -> list[Row]:
    """After each trial, how far the policy's true score is below the best possible."""
    environments, controls = np.linspace(0, 1, 21)[:, None], np.linspace(0, 1, 41)[:, None]
    truth = FUNCTIONS[task](environments, controls.T)
    search = PolicySearch(
        environments,
        controls,
        SquaredExponential((0.25, 0.25), variance=0.3**2),
        noise_variance=0.01**2,
        acquisition=acquisition,
        max_trials=TRIALS,
        seed=seed,
    )
    rng, rows = np.random.default_rng([seed, 1000]), []
    while not search.done:
        candidate = search.ask()
        search.tell(candidate, rng.normal(truth[candidate.source, candidate.index], 0.01))
        score = truth[np.arange(len(truth)), search.choices()].mean()
        rows.append(
            {
                "task": task,
                "method": acquisition,
                "seed": seed,
                "trials": len(search.trials),
                "shortfall_percent": 100 * (1 - score / truth.max(axis=1).mean()),
            }
        )
    return rows


@cache
def _ramp(damage: str, engine: str) -> SimulatedRamp:
    return SimulatedRamp(Scenario(damages=parse_damages([damage])), engine)


def _on_slopes(job: Row) -> list[Row]:
    ramp = _ramp(ROBOTS[job["task"]], job["engine"])
    search = SlopeSearch(hexapod.load_map(job["path"]), max_trials=job["trials"], seed=job["seed"])
    untried, prior_order = search.policy(), np.argsort(-search.belief()[0].mean(axis=0))
    for _ in ramp.run_trials(search, job["seed"]):
        pass
    policy = search.policy()

    def speeds(gait: np.ndarray) -> list[float]:
        return [ramp.walk(gait, slope).speed for slope in UNSEEN_SLOPES_DEG]

    # In hindsight: the winner on the very slopes of the test, among the gaits that lead in the
    # prior or after the trials, and those of the policy itself.
    learned = search.belief()[0].mean(axis=0).argmax()
    rivals = [*search.gaits[[learned, *prior_order[: job["rivals"]]]]]
    rivals += [policy.gait_for(slope) for slope in UNSEEN_SLOPES_DEG]
    results = {
        "policy": [ramp.walk(policy.gait_for(at), at).speed for at in UNSEEN_SLOPES_DEG],
        "policy before any trial": [
            ramp.walk(untried.gait_for(at), at).speed for at in UNSEEN_SLOPES_DEG
        ],
        "best single gait, in hindsight": max(map(speeds, rivals), key=sum),
        "best single gait, from the same trials": speeds(search.gaits[learned]),
        "tripod": speeds(TRIPOD),
    }
    labels = {key: job[key] for key in ("task", "map", "engine", "seed", "trials")}
    return [
        {**labels, "method": method, "slope_deg": slope, "speed": speed}
        for method, values in results.items()
        for slope, speed in zip(UNSEEN_SLOPES_DEG, values, strict=True)
    ]
