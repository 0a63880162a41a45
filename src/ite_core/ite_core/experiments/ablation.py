"""The paper's algorithm against its five knock-outs, with each leg removed in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ite_core.experiments import hexapod, knockouts
from ite_core.experiments.catalog import Options, Row
from ite_core.experiments.summary import grouped, plot_bands, spread
from ite_core.tasks.legged.simulated_trials import SimulatedRobot, reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIONS = ("seeds", "engine", "maps")
# name: the algorithm, and the paper's m/s after 16 and after 150 trials
ALGORITHMS = {
    "trial and error": (knockouts.trial_and_error, 0.25, 0.27),
    "random search in the map": (knockouts.random_in_map, 0.21, 0.25),
    "Bayesian optimisation in the map, no prior": (knockouts.bayesian_in_map, 0.17, 0.23),
    "policy gradient in the map": (knockouts.gradient_in_map, 0.13, 0.23),
    "Bayesian optimisation in 36-D": (knockouts.bayesian_in_parameters, 0.03, 0.08),
    "policy gradient in 36-D": (knockouts.gradient_in_parameters, 0.02, 0.07),
}
TRIALS = 150
_RECORDED_TRIALS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 120, TRIALS)


def jobs(options: Options) -> list[Row]:
    common = {"engine": options.engine or "batch", "seeds": options.seed_count(10, quick=1)}
    return [
        {**repertoire, "damage": damage, **common}
        for repertoire in hexapod.map_jobs(options, priors=False)
        for damage in hexapod.LEG_REMOVALS[: 2 if options.quick else None]
    ]


def run(job: Row) -> list[Row]:
    robot = hexapod.damaged_robot(job["damage"], job["engine"])
    labels = {key: job[key] for key in ("map", "damage", "engine")}
    # Each damage has seeds of its own, or the random searches would try the same gaits on all.
    first_seed = 1000 * hexapod.LEG_REMOVALS.index(job["damage"])
    return [
        {**labels, "algorithm": name, "seed": seed, **row}
        for name in ALGORITHMS
        for seed in range(first_seed, first_seed + job["seeds"])
        for row in _progress_of(name, job["path"], robot, seed)
    ]


def _progress_of(name: str, path: str | None, robot: SimulatedRobot, seed: int) -> list[Row]:
    rng = np.random.default_rng([seed, 1])
    speeds: list[float] = []
    readings: list[float] = []

    def measure(gaits: np.ndarray) -> np.ndarray:
        for walk in robot.walk_all(gaits):
            speeds.append(walk.speed)
            readings.append(reading(walk.speed, rng.standard_normal()))
        return np.array(readings[-len(gaits) :])

    ALGORITHMS[name][0](measure, hexapod.load_map(path), seed, TRIALS)
    kept = {trials: int(np.argmax(readings[:trials])) for trials in _RECORDED_TRIALS}
    return [
        {"trials": trials, "speed": speeds[best], "best_reading": readings[best]}
        for trials, best in kept.items()
    ]


def summarise(rows: list[Row]) -> list[Row]:
    groups = grouped(rows, "algorithm", "trials")
    return [
        {
            "algorithm": name,
            "trials": trials,
            **spread(groups[name, trials], "speed"),
            "best_reading": spread(groups[name, trials], "best_reading")["best_reading"],
            "published": published[column],
        }
        for column, trials in enumerate((16, TRIALS))
        for name, (_, *published) in ALGORITHMS.items()
    ]


def plot(rows: list[Row], figure: Figure) -> None:
    axes = figure.subplots()
    plot_bands(axes, rows, "trials", "speed", "algorithm")
    for line, (_, *published) in zip(list(axes.lines), ALGORITHMS.values(), strict=True):
        axes.plot((16, TRIALS), published, "D", color=line.get_color(), mec="black")
    axes.plot([], [], "D", color="white", mec="black", label="as published")
    axes.set(xscale="log", xlabel="trials", ylabel=hexapod.SPEED_LABEL)
    axes.set_xticks(ticks := (1, 2, 4, 8, 16, 50, TRIALS), map(str, ticks))
    figure.legend(loc="outside right center", fontsize="small")
